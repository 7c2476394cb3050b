/*
 * A file for each reader that this user has made a tag. No escape tells which mode a reader is in,
 * nor whether it was polling before acsctl switched that off.
 */
#pragma once

#include "acsctl/reader/device.h"

struct emulation_record {
    /* `emulate off` is to switch polling on again. */
    bool polling_was_on;
    /* The reader has not been replugged since, nor the computer restarted. */
    bool current;
};

/* All false if there is none. */
void emulation_record_load(struct device *device, struct emulation_record *record);
bool emulation_record_save(struct device *device, bool polling_was_on, struct problem *problem);
void emulation_record_remove(struct device *device);
