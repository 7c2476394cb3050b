/*
 * A card on the antenna, seen as blocks of memory. Each kind says how its blocks are read and
 * written; all else is shared. Nothing in this folder knows PC/SC or NDEF. A function that fails
 * leaves the cause in the tag's `error`.
 */
#pragma once

#include "acsctl/cli/output.h"
#include "acsctl/families/family.h"
#include "acsctl/memory/keys.h"
#include "common/card/apdu.h"

/* The end of several errors. */
#define GIVE_PASSWORD "; give its password with --key or --key-file"

enum {
    /* The most memory that a type 4 tag's READ BINARY can address. */
    MAX_TAG_SIZE = 0x8000,
    MAX_BLOCK_SIZE = 32,
    MAX_UID_SIZE = 10,
    UID_DIGITS_SIZE = 2 * MAX_UID_SIZE + 1,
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
    /* Replaces the key in that slot of the reader, even then. The user is warned of a failure. */
    void (*load_factory_key)(void *context, uint8_t key_slot);
    void (*progress)(void *context, const char *doing, size_t done, size_t total);
    void *context;
    enum family_id family;
};

enum tag_purpose {
    /* The tag gets no optional command, which could cost a reset, so its size may stay unknown. */
    FOR_READING,
    FOR_INSPECTING,
    FOR_WRITING,
};

enum tag_opening {
    /* acsctl or this reader has no way to its memory. */
    TAG_UNUSABLE,
    /* It will not give even its first block. */
    TAG_GUARDED,
    TAG_OPEN,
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
    TAKES_ULTRALIGHT_C_KEY,
};

/* What a block is for. Writing any but the first kind can harm the tag for good. */
enum block_role {
    BLOCK_USER_MEMORY,
    BLOCK_UID,
    BLOCK_LOCKS,
    BLOCK_ONE_TIME,
    BLOCK_CONFIGURATION,
    /* It reads as zeros, so a write cannot be verified. */
    BLOCK_PASSWORD,
    BLOCK_TRAILER,
    BLOCK_COUNTER,
    /* It lies where a chip that acsctl does not know may keep any of these. */
    BLOCK_UNPROVEN,
};

struct tag;

struct tag_kind {
    /* The "type" in JSON. */
    const char *type;
    size_t details_size;
    /* A refusal leaves such a tag deaf until it is reset. */
    bool halts;
    /* Such a tag may refuse to be read past the bytes that are in use. */
    bool hides_unused_memory;
    /* Its blocks may open again after one that does not. */
    bool has_sectors;
    /* Sets the size of a block, and that of the memory as far as it is known by then. */
    enum tag_opening (*open)(struct tag *tag);
    /* Reads that block, and perhaps more of the `count` that are wanted, into tag_learn. */
    bool (*fetch)(struct tag *tag, size_t block, size_t count);
    /* Writes at most `blocks_per_write` blocks. */
    bool (*store)(struct tag *tag, size_t block, struct bytes data);

    /* The rest may be NULL. blocks.h says what each does. */

    void (*find_all_memory)(struct tag *tag);
    enum block_role (*block_role)(struct tag *tag, size_t block);
    enum tag_access (*block_access)(struct tag *tag, size_t block);
    bool (*begin_writing)(struct tag *tag);
    /* For a kind with blocks that do not read as they were written. The block has been read. */
    bool (*block_holds)(const struct tag *tag, size_t block, struct bytes content);
    /* Puts the keys that are known into `memory`, and the names of the others into the array. */
    void (*add_keys)(struct tag *tag, json_t *unknown);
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
    enum tag_opening opening;
    /* NULL for a card of no kind that acsctl knows. */
    const struct tag_kind *kind;
    void *details;
    /* The card name code of its ATR, or 0. */
    uint16_t card_name;
    char name[64];
    uint8_t uid[MAX_UID_SIZE];
    size_t uid_size;
    enum tag_secret takes;

    /* The caller sets these before a change. `changes` is an array for tag_list_change, or NULL. */
    bool dry_run;
    json_t *changes;
    /* Is asked before each command that changes the tag, and may forbid it. May be NULL. */
    bool (*before_change)(void *context, struct error *error);
    void *change_context;
    /* It has forbidden one. Its cause stays in `error`, and nothing more is changed. */
    bool change_was_forbidden;
    /* A command that changes the tag has been sent, and may have taken. */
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

    size_t block_size;
    size_t blocks_per_write;
    size_t memory_size;
    bool has_memory_out_of_reach;
    uint8_t memory[MAX_TAG_SIZE];
    bool is_known[MAX_TAG_SIZE];
};

/* open.c */

/* NULL for a card that is no tag of a kind that acsctl knows. */
const struct tag_kind *tag_kind_of(struct bytes atr);
/* Never NULL. Unless its `opening` is TAG_OPEN, its `error` says why not. */
struct tag *tag_open(const struct tag_port *port, struct bytes atr, const struct tag_keys *keys,
                     enum tag_purpose purpose);
/* The same with the caller's choice of a kind, which may be NULL. */
struct tag *tag_open_as(const struct tag_kind *kind, const struct tag_port *port, struct bytes atr,
                        const struct tag_keys *keys, enum tag_purpose purpose);
/* Leaves nothing unlocked, in the tag or the reader. What was learnt stays until it is freed. */
void tag_close(struct tag *tag);
/* Wipes it first, since its memory can hold keys and passphrases. */
void tag_free(struct tag *tag);

/* tag.c */

/* Adds to `warning`. */
PRINTF_LIKE(2, 3) void tag_warn(struct tag *tag, const char *format, ...);
/* Sets `error`, unless that is to stay, and returns false. */
PRINTF_LIKE(3, 4) bool tag_fail(struct tag *tag, enum exit_code exit_code, const char *format, ...);
void tag_progress(const struct tag *tag, const char *doing, size_t done, size_t total);

/* True for 90 00. The data is in `reply` until the next command. */
bool tag_command(struct tag *tag, struct bytes command);
/* The same for a command of four bytes, Lc and data. */
bool tag_command_with(struct tag *tag, struct bytes head, struct bytes data);
/* Resets a tag that a refusal has left deaf. That refusal stays in `error`, unless it has left. */
void tag_revive(struct tag *tag);
/* The readers' Read Binary and Update Binary, which revive the tag. `address` is P1 and P2. */
bool tag_read_binary(struct tag *tag, size_t address, size_t size);
bool tag_update_binary(struct tag *tag, size_t address, struct bytes data);

/* Spells a UID as "04A1B2", as an NTAG mirrors it and as {uid} gives it. */
void uid_to_digits(struct bytes uid, char digits[UID_DIGITS_SIZE]);

static inline const struct family_table *tag_reader(const struct tag *tag)
{
    return family_table_of(tag->port->family);
}

static inline struct bytes tag_uid(const struct tag *tag)
{
    return (struct bytes){tag->uid, tag->uid_size};
}
