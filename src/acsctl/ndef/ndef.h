/*
 * The NDEF message of a tag of any kind. A function that fails leaves the cause in the `error` of
 * the tag below.
 */
#pragma once

#include "acsctl/memory/blocks.h"

enum ndef_state {
    /* The tag has no place for a message, and acsctl cannot make one. */
    NDEF_UNFORMATTED,
    NDEF_BLANK,
    NDEF_FORMATTED,
    NDEF_DAMAGED,
    /* It cannot be read without a key. */
    NDEF_UNREADABLE,
};

enum tag_security {
    SECURITY_UNCHANGED,
    /* Read-only for good. */
    SECURITY_LOCK,
    /* A password for writing. */
    SECURITY_PROTECT,
    SECURITY_UNPROTECT,
};

/* Where a tag keeps its message. */
struct ndef_tag {
    struct tag *tag;
    /* NULL unless the tag is open. */
    const struct ndef_mapping *mapping;

    /* The caller sets these. */
    bool shows_passphrase;
    bool force;
    /* For a dry run: the blocks of the message are among the tag's `changes` too. */
    bool lists_message;

    enum ndef_state state;
    /* Why there is no message, unless it is NDEF_FORMATTED. */
    struct error no_message;
    /* What the tag says of its message as a whole. */
    enum tag_access access;
    size_t message_at;
    size_t message_size;
    /* The longest message. 0: nothing can be written. */
    size_t capacity;
    /* Leftover bytes before the message make Android give up. */
    bool is_hidden_from_phones;
    /* The container tells phones not to read the message. */
    bool forbids_reading;
    /* There is no message, and writing one would destroy data of another kind. */
    bool holds_other_data;
    /* A write has failed, and the tag was then seen to hold what it held before. */
    bool was_put_back;

    /* Where the message, with what leads up to it, may lie. */
    size_t area_start;
    size_t area_end;
    /* Bytes within the area that the message steps over. */
    bool is_reserved[MAX_TAG_SIZE];
    /* How many bytes the container claims after the area. They are read, but never written. */
    size_t unproven_size;
    /* Where a new message's TLV or length field goes. */
    size_t head_at;
    /* Where the TLV could go if a maker's TLVs before it were dropped. */
    size_t earliest_head_at;
    /* Where the present message ends, and a maker's TLV may follow. 0: it is in no TLV. */
    size_t message_end;
    /* For NDEF_BLANK: the capability container that formats it, just before the area. */
    bool needs_container;
    uint8_t container[4];
};

/* reading.c */

/* Searches a tag for its message, however tag_open has left it. Never NULL. */
struct ndef_tag *ndef_open(struct tag *tag);
/* Leaves the tag as it is. Takes NULL too. */
void ndef_free(struct ndef_tag *ndef);

/* `message` needs buffer_free whatever the result. */
bool ndef_read_message(struct ndef_tag *ndef, struct buffer *message);
/* The records as ndef_parse gives them, or NULL. */
json_t *ndef_parse_message(struct ndef_tag *ndef, struct bytes message);
/* Both in one. */
json_t *ndef_read_records(struct ndef_tag *ndef);
/*
 * tag_read_memory for any tag. On types 3 and 4 the memory is the message's service or file, and
 * on others the container may tell how large it is.
 */
bool ndef_read_memory(struct ndef_tag *ndef, json_t *unknown_keys);

/* writing.c */

/* Whether a message could be written where the present one starts. */
enum tag_access ndef_write_access(struct ndef_tag *ndef);
/*
 * The tag was opened FOR_WRITING. Its `error` also says what it is left with. What is left of the
 * old message is cleared; with `force`, an empty message clears all the area.
 */
bool ndef_write_message(struct ndef_tag *ndef, struct bytes message);

/* security.c */

/* Finds out, without changing anything, whether ndef_secure can be done on this chip. */
bool ndef_can_secure(struct ndef_tag *ndef, enum tag_security security);
bool ndef_secure(struct ndef_tag *ndef, enum tag_security security);
