/* What can be read from and written to each model. The tables drive commands, help and docs. */
#pragma once

#include "common/model/model.h"

enum register_trait {
    /* Its escapes go to the SAM's interface. */
    ON_SAM = 1 << 0,
    RESTARTS = 1 << 1,
    /* Some firmware lacks it, so a refusal to read it is no fault of the reader. */
    OPTIONAL = 1 << 2,
    BLUETOOTH_ONLY = 1 << 3,
    SERIAL_ONLY = 1 << 4,
    USB_ONLY = 1 << 5,
    /* It is a present state rather than a stored setting, so it is not exported. */
    TRANSIENT = 1 << 6,
    /* Writing it can cut the reader off, in a way that the driver's policy does not cover. */
    NEEDS_FORCE = 1 << 7,
    /* Its value is a frame of any length: written after its length, and read before 90 00. */
    HOLDS_FRAME = 1 << 8,
};

/* How the reader confirms a write that cannot be read back. */
enum receipt {
    RECEIPT_VALUE,
    RECEIPT_90_00,
    RECEIPT_VALUE_90_00,
    RECEIPT_BARE_90_VALUE,
    RECEIPT_ANY,
};

/* A register: up to eight bytes, read and written as a whole, as one big-endian number. */
struct reg {
    /* The whole command, and the command up to the value. Either may be empty. */
    struct bytes read;
    struct bytes write;
    uint8_t size;
    /* For a reply that holds more than the value: its size, and a bit for each byte that counts. */
    uint8_t reply_size;
    uint8_t reply_bytes;
    enum receipt receipt;
    unsigned traits;
};

struct choice {
    const char *name;
    /* For KIND_CHOICE the field's value; for KIND_SET the register's bit. */
    uint32_t value;
};

enum kind {
    KIND_CHOICE,
    KIND_SET,
    /* A choice that also takes any other value as 0xNN. */
    KIND_KEY,
    KIND_NUMBER,
    KIND_HEX,
    KIND_ADDRESS,
    KIND_TEXT,
    KIND_FRAME,
};

struct scale {
    const char *unit;
    uint32_t step;
    uint32_t least;
    uint32_t most;
};

struct setting {
    const char *name;
    const struct reg *reg;
    uint64_t mask;
    enum kind kind;
    /* It ends with a NULL name. */
    const struct choice *choices;
    const struct scale *scale;
    const char *help;
    /* Owners of the reader found it. It is in none of the four manuals. */
    bool from_owners;
    /* A value that is accepted, with a warning, though only a sibling's manual has it. */
    const char *borrowed_choice;
    /* A model of the family that lacks some bits or, if they are the whole mask, the setting. */
    const char *lacking_model;
    uint64_t lacking_bits;
    /* What stands in for it on a unit whose reply has the size of the variant's register. */
    const struct setting *variant;
};

struct family_table {
    const char *title;
    const struct setting *settings;
    size_t setting_count;
    struct bytes firmware_command;
    /* What the version follows; empty for the usual E1 form. */
    struct bytes firmware_prefix;
    struct bytes serial_command;
    bool repeats_beeps;
    /* The mode byte for a type 2 tag, and its memory after the capability container. 0: none. */
    uint8_t type2_mode;
    size_t type2_size;
    /* How much of a tag's memory is known to go in one write. */
    size_t tag_piece_size;
    /* Entering or leaving tag emulation while polling is on has hung such a reader. */
    bool emulation_needs_polling_off;
    /* With P1 01 the reader keeps its emulation mode through a loss of power. */
    bool stores_emulation_mode;
    /* How many blocks of an ISO 15693 tag its commands reach. 0: it cannot see such tags. */
    size_t type5_blocks;
    /* The Get Data that gives a card's ATQA, UID and SAK, or its ATQB. Empty if there is none. */
    struct bytes activation_command;
    /* Read Binary and Update Binary reach a Topaz. */
    bool reaches_topaz;
    bool authenticates_ultralight_c;
    /* FF 00 00 00 has been seen to carry the own commands of a type A tag. */
    bool passes_type_a_through;
    /* Read Binary and Update Binary step over a Classic's trailers unless P1 says otherwise. */
    bool skips_trailers;
    /* How long it has been seen to need, after a command that a tag refused, before a reset. */
    int rest_after_refusal_ms;
    /* Where the manual contradicts itself or is silent. It ends with NULL. */
    const char *const *remarks;
};

/* An unknown family has an empty table. */
const struct family_table *family_table_of(enum family_id family);

#define FOR_EACH_SETTING(setting, family)                                                          \
    FOR_EACH (setting, family_table_of(family)->settings, family_table_of(family)->setting_count)
#define FOR_EACH_CHOICE(each, setting)                                                             \
    for (const struct choice *(each) = (setting)->choices; (each) != NULL && (each)->name != NULL; \
         (each)++)

/* reply.c: the forms in which readers answer escapes. */

#define ANY_SIZE SIZE_MAX

/* The data of a reply of the form E1 00 xx xx Le data. False for any other form. */
bool reply_unwrap(struct bytes reply, struct bytes *data);
/* Cuts such a reply down to its data, unless that is not of the `size`, which may be ANY_SIZE. */
bool reply_strip(struct buffer *reply, size_t size);
/* A version or a serial number, without the NULs or spaces that some firmware pads it with. */
void reply_text(struct bytes data, char *text, size_t capacity);
/* The version in the reply to the family's firmware command, or no bytes. */
struct bytes reply_firmware_version(const struct family_table *table, struct bytes reply);
