/*
 * A tag, seen as blocks of memory in which a message lies. Each kind says how blocks are read and
 * written and where the message is; all else is shared. Nothing in this folder knows PC/SC.
 */
#pragma once

#include "acsctl/families/family.h"
#include "acsctl/nfc/keys.h"
#include "common/card/apdu.h"

/* Parts of errors that several kinds of tag give. */
#define GIVE_PASSWORD "; give its password with --key or --key-file"
#define NOT_NDEF_VERSION_1 "the tag is formatted for something other than NDEF version 1"

enum {
    /* The most memory that a type 4 tag's READ BINARY can address. */
    MAX_TAG_SIZE = 0x8000,
    MAX_BLOCK_SIZE = 32,
    MAX_UID_SIZE = 10,
    UID_DIGITS_SIZE = 2 * MAX_UID_SIZE + 1,
    /* How many bytes of a write are read back and compared in one step. */
    VERIFIED_AT_ONCE = 256,
    /* The longest command, or reply with its status word. */
    TAG_FRAME_SIZE = 261,
    NAME_ULTRALIGHT_C = 0x003A,
};

/* How commands reach the tag. A function returns false, with the cause, if the tag is lost. */
struct tag_port {
    bool (*transmit)(void *context, struct bytes command, struct buffer *reply,
                     struct error *error);
    bool (*reset)(void *context, struct error *error);
    /* For a command that must reach the reader even if the tag has left. */
    void (*tell_reader)(void *context, struct bytes command);
    void (*progress)(void *context, const char *doing, size_t done, size_t total);
    void *context;
    enum family_id family;
};

enum tag_purpose {
    /* Only the message is wanted, so the tag gets no optional command, which could cost a reset. */
    FOR_READING,
    FOR_INSPECTING,
    FOR_WRITING,
};

enum tag_state {
    /* It has no place for a message, and acsctl cannot make one. */
    TAG_UNFORMATTED,
    TAG_BLANK,
    TAG_FORMATTED,
    TAG_DAMAGED,
    /* It cannot be read without a key. */
    TAG_UNREADABLE,
};

enum tag_access {
    ACCESS_WRITABLE,
    ACCESS_READ_ONLY,
    ACCESS_PROTECTED,
};

enum tag_secret {
    TAKES_NO_KEY,
    TAKES_PASSWORD,
    TAKES_CLASSIC_KEYS,
};

enum tag_security {
    SECURITY_UNCHANGED,
    /* Read-only for good. */
    SECURITY_LOCK,
    /* A password for writing. */
    SECURITY_PROTECT,
    SECURITY_UNPROTECT,
};

/* The bytes that a write sets. */
struct tag_plan {
    uint8_t bytes[MAX_TAG_SIZE];
    bool is_set[MAX_TAG_SIZE];
    /* The header has the length or the container. It is emptied first and written last. */
    size_t header_at;
    size_t header_size;
    uint8_t empty_header[MAX_BLOCK_SIZE];
};

struct tag;

struct tag_kind {
    /* The "type" in JSON. */
    const char *type;
    size_t details_size;
    /* A refusal leaves such a tag deaf until it is reset. */
    bool halts;
    /* Such a tag may refuse to be read past the end of its message. */
    bool hides_unused_memory;
    /* Finds the message. After a failure, the tag's `state` and `error` say what was found. */
    bool (*open)(struct tag *tag);
    /* Reads that block, and perhaps more of the `count` that are wanted, into tag_learn. */
    bool (*fetch)(struct tag *tag, size_t block, size_t count);
    /* Writes at most `blocks_per_write` blocks. */
    bool (*store)(struct tag *tag, size_t block, struct bytes data);
    /* Plans the bytes for a message that is within the capacity. */
    bool (*lay_out)(struct tag *tag, struct bytes message, struct tag_plan *plan);

    /* The rest may be NULL. */

    /* Sets `error` unless the block is writable. */
    enum tag_access (*block_access)(struct tag *tag, size_t block);
    /* For a dump, or a message that does not fit: looks for more memory, whatever that costs. */
    void (*find_all_memory)(struct tag *tag);
    /* Formats a blank tag that needs more than a container. */
    bool (*format)(struct tag *tag);
    /* Runs once nothing else stands in the way of a write. */
    bool (*before_writing)(struct tag *tag);
    /* Whether bytes that do not read as `written` are values that the tag shows in their place. */
    bool (*mirrors)(struct tag *tag, size_t at, struct bytes written);
    /* Puts the keys that are known into `memory`, and the names of the others into the array. */
    void (*add_keys)(struct tag *tag, json_t *unknown);
    bool (*secure)(struct tag *tag, enum tag_security security, bool only_check);
    void (*close)(struct tag *tag);
};

/* Each is in the file of its name. */
extern const struct tag_kind type2_kind;
extern const struct tag_kind type3_kind;
extern const struct tag_kind type4_kind;
extern const struct tag_kind type5_kind;
extern const struct tag_kind classic_kind;

struct tag {
    /* NULL for the tag that a reader plays, which is only read, and by escapes. */
    const struct tag_port *port;
    const struct tag_keys *keys;
    enum tag_purpose purpose;
    const struct tag_kind *kind;
    void *details;
    /* The card name code of its ATR, or 0. */
    uint16_t card_name;
    char name[64];
    uint8_t uid[MAX_UID_SIZE];
    size_t uid_size;
    enum tag_secret takes;

    /* The caller sets these before a change. `changes` is an array for tag_change, or NULL. */
    bool force;
    bool dry_run;
    json_t *changes;
    /* For a dry run: the blocks of the message are among the `changes` too. */
    bool lists_message;
    bool was_changed;

    /* The last failure. Once the tag is lost it stays, and no more is sent. */
    struct error error;
    bool lost;
    /* What the user should know, though nothing has failed. */
    char warning[400];
    /* How often it was reset. No password, nor a key in the reader, is taken to survive that. */
    unsigned resets;
    /* While this is set, a page that demands the password stays unread. */
    bool is_peeking;
    /* The answer to the last command. `reply` points into `frame`. */
    uint16_t status_word;
    struct bytes reply;
    uint8_t frame[TAG_FRAME_SIZE];

    enum tag_state state;
    /* Why there is no message, unless it is TAG_FORMATTED. */
    struct error ndef_error;
    /* What the tag says of its message as a whole. */
    enum tag_access access;
    /* Where the message, with what leads up to it, may lie. */
    size_t area_start;
    size_t area_end;
    /* How many bytes the container claims after the area. They are read, but never written. */
    size_t unproven_size;
    /* Where a new message's TLV or length field goes. */
    size_t head_at;
    size_t message_at;
    size_t message_size;
    /* The longest message. 0: nothing can be written. */
    size_t capacity;
    /* Where the TLV could go if a maker's TLVs before it were dropped. */
    size_t earliest_head_at;
    /* Where the present message ends, and a maker's TLV may follow. 0: nothing can. */
    size_t message_end;
    /* Leftover bytes before the message make Android give up. */
    bool is_hidden_from_phones;
    /* For TAG_BLANK: formatting would destroy data of another kind. */
    bool holds_other_data;
    /* For TAG_BLANK: the capability container that formats it, which goes just before the area. */
    uint8_t container[4];

    size_t block_size;
    size_t blocks_per_write;
    size_t memory_size;
    bool has_memory_out_of_reach;
    uint8_t memory[MAX_TAG_SIZE];
    bool is_known[MAX_TAG_SIZE];
    /* Bytes within the area that the message steps over. */
    bool is_reserved[MAX_TAG_SIZE];
};

/* Adds to `warning`. */
PRINTF_LIKE(2, 3) void tag_warn(struct tag *tag, const char *format, ...);
/* Sets `error`, and returns false. */
PRINTF_LIKE(3, 4) bool tag_fail(struct tag *tag, enum exit_code exit_code, const char *format, ...);
/* True for 90 00. The data is in `reply` until the next command. */
bool tag_command(struct tag *tag, struct bytes command);
/* The same for a command of four bytes, Lc and data. */
bool tag_command_with(struct tag *tag, struct bytes head, struct bytes data);
bool tag_read_uid(struct tag *tag);
/* Spells a UID as "04A1B2", as an NTAG mirrors it and as {uid} gives it. */
void uid_to_digits(struct bytes uid, char digits[UID_DIGITS_SIZE]);
void tag_progress(const struct tag *tag, const char *doing, size_t done, size_t total);
/* Resets a tag that a refusal has left deaf. Returns false, and keeps that refusal in `error`. */
bool tag_revive(struct tag *tag);

/* The readers' Read Binary and Update Binary. `address` is P1 and P2. */
bool tag_read_binary(struct tag *tag, size_t address, size_t size);
bool tag_update_binary(struct tag *tag, size_t address, struct bytes data);

static inline const struct family_table *tag_reader(const struct tag *tag)
{
    return family_table_of(tag->port->family);
}

static inline struct bytes tag_uid(const struct tag *tag)
{
    return (struct bytes){tag->uid, tag->uid_size};
}

static inline struct bytes tag_bytes(const struct tag *tag, size_t at, size_t size)
{
    return (struct bytes){tag->memory + at, size};
}

/* Keeps what was read from that block on. Returns true. */
bool tag_learn(struct tag *tag, size_t block, struct bytes data);
/* Makes the byte at `at` known, and perhaps some of the `wanted` from there on. */
bool tag_fetch(struct tag *tag, size_t at, size_t wanted);
/* Makes all those bytes known. */
bool tag_load(struct tag *tag, size_t at, size_t size);
/* As tag_load, but without trying a password. */
bool tag_peek(struct tag *tag, size_t at, size_t size);
/* Searches for the number of blocks, between two bounds. A right `guess` takes two probes. */
size_t tag_count_blocks(struct tag *tag, size_t least, size_t guess, size_t most,
                        bool (*has_block)(struct tag *tag, size_t block));
/* The first byte from `at` on that is not reserved, or the end of the area. */
size_t tag_usable_from(const struct tag *tag, size_t at);

/* Lists a change to locks, keys or formatting. True if it is to be made: this is no dry run. */
bool tag_change(struct tag *tag, size_t block, const char *from, const char *to);
/* The same for a block that has been read. A dry run pretends that it holds the new content. */
bool tag_change_block(struct tag *tag, size_t block, struct bytes content);

/* Sets usable bytes from `at` on, as far as the area goes. Returns where the next one goes. */
size_t plan_put(struct tag_plan *plan, const struct tag *tag, size_t at, struct bytes bytes);
