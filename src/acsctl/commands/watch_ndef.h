/* Reading a tag's message in the background, for `acsctl watch --ndef`. */
#pragma once

#include "acsctl/nfc/keys.h"
#include "acsctl/reader/subprocess.h"
#include "common/model/model.h"

#include <jansson.h>

struct ndef_read {
    /* NULL while there is none. */
    struct subprocess *subprocess;
    /* A file in memory for the result, which is more than a task can give back. */
    int result;
};

void ndef_read_start(struct ndef_read *reading, const char *slot_name, enum family_id family,
                     const struct tag_keys *keys);
/* Once the task has ended: sets the card's "records" or "records_error". */
void ndef_read_take(const struct ndef_read *reading, json_t *card);
/* Harmless if there is none. */
void ndef_read_drop(struct ndef_read *reading);
