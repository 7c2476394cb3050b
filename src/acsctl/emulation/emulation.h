/* The tag that a reader plays: its memory, and switching the reader to that mode and back. */
#pragma once

#include "acsctl/reader/device.h"

enum {
    FELICA_MODE = 0x03,
    MAX_TAG_MEMORY = 2000,
};

struct emulated_tag {
    struct device *device;
    /* The byte by which the escapes name this kind of tag. */
    uint8_t mode;
    /* What the long form of the commands calls the first byte of `memory`. */
    size_t origin;
    bool knows_origin;
    struct buffer memory;
};

/* Chooses the kind of tag and fills `memory`. False if the NDEF message fits neither kind. */
bool emulated_tag_lay_out(struct emulated_tag *tag, struct bytes message);
/* The size of the longest NDEF message that this family's tags hold. */
size_t emulated_tag_capacity(enum family_id family);
/* Writes `memory` to the reader in pieces, reads each back, and clears earlier messages. */
bool emulated_tag_write(struct emulated_tag *tag, struct error *error);
/* The records in the memory of that kind of tag, as ndef_parse gives them, or NULL. */
json_t *emulated_tag_read(struct device *device, uint8_t mode, bool shows_passphrase,
                          struct error *error);

/* After a failure the reader is a reader again and polls as it did, or the error says otherwise. */
enum exit_code emulation_start(struct emulated_tag *tag);
enum exit_code emulation_stop(struct device *device);
