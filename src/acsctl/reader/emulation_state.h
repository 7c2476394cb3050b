/*
 * A file for each reader that this user has made a tag. No escape tells which mode a reader is in,
 * nor whether it was polling before acsctl switched that off.
 */
#pragma once

#include "acsctl/reader/device.h"

struct emulation_state {
    /* `emulate off` is to switch polling on again. */
    bool polling_was_on;
    /* The reader has not been replugged since, nor the computer restarted. */
    bool current;
};

/* All false if there is none. */
void emulation_state_load(struct device *device, struct emulation_state *state);
bool emulation_state_save(struct device *device, bool polling_was_on, struct error *error);
void emulation_state_remove(struct device *device);
