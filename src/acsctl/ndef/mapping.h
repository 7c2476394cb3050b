/* How a message is mapped onto the memory of one kind of tag. Only this folder needs it. */
#pragma once

#include "acsctl/ndef/ndef.h"

#define NOT_NDEF_VERSION_1 "the tag is formatted for something other than NDEF version 1"
#define FORBIDS_READING "the tag's container forbids reading, so phones will not read its message"

enum {
    /* How many bytes of a write are read back and compared in one step. */
    VERIFIED_AT_ONCE = 256,
};

/* The bytes that a write sets. */
struct plan {
    uint8_t bytes[MAX_TAG_SIZE];
    bool is_set[MAX_TAG_SIZE];
    /* The header has the length or the container. It is emptied first and written last. */
    size_t header_at;
    size_t header_size;
    uint8_t empty_header[MAX_BLOCK_SIZE];
    /* Where the bytes of earlier messages end. */
    size_t remains_end;
};

struct ndef_mapping {
    const struct tag_kind *kind;
    /* Finds the message, and sets `state`. Unless that is NDEF_FORMATTED it fails, to say why. */
    bool (*find)(struct ndef_tag *ndef);
    /* Plans the bytes for a message that is within the capacity. */
    bool (*lay_out)(struct ndef_tag *ndef, struct bytes message, struct plan *plan);

    /* The rest may be NULL. */

    /* In place of tag_find_all_memory, where more memory can mean a larger area. */
    void (*find_all_memory)(struct ndef_tag *ndef);
    /* In place of tag_block_access, where the format has a say of its own. */
    enum tag_access (*block_access)(struct ndef_tag *ndef, size_t block);
    /* Formats a blank tag that needs more than a container. */
    bool (*format)(struct tag *tag);
    /* Whether bytes that do not read as `written` are values that the tag shows in their place. */
    bool (*mirrors)(struct ndef_tag *ndef, size_t at, struct bytes written);
    bool (*can_lock)(struct ndef_tag *ndef);
    bool (*lock)(struct ndef_tag *ndef);
};

/* Each is in the file of its name. */
extern const struct ndef_mapping type2_mapping;
extern const struct ndef_mapping type3_mapping;
extern const struct ndef_mapping type4_mapping;
extern const struct ndef_mapping type5_mapping;
extern const struct ndef_mapping classic_mapping;

/* mapping.c */

/* The first byte from `at` on that is not reserved, or the end of the area. */
size_t ndef_usable_from(const struct ndef_tag *ndef, size_t at);
/* For a message that runs from `at` to the end of the memory at most. Sets `state`. */
bool ndef_place_message(struct ndef_tag *ndef, size_t at, size_t size);
void ndef_find_all_memory(struct ndef_tag *ndef);
enum tag_access ndef_block_access(struct ndef_tag *ndef, size_t block);
bool ndef_block_is_writable(struct ndef_tag *ndef, size_t block);
/* As tag_verify, but allows for a mirror. */
bool ndef_verify(struct ndef_tag *ndef, size_t at, struct bytes data);
/* Sets usable bytes from `at` on, as far as the area goes. Returns where the next one goes. */
size_t plan_put(struct plan *plan, const struct ndef_tag *ndef, size_t at, struct bytes bytes);
/* Makes `no_message` the tag's error, and returns false. */
bool ndef_fail_without_message(struct ndef_tag *ndef);
/* Adds to the tag's error whether it has been changed. */
void ndef_say_what_is_left(struct ndef_tag *ndef);

/* remains.c */

/* `start` is that of a block. What the tag will not let be cleared is only a warning. */
bool ndef_clear_remains(struct ndef_tag *ndef, size_t start, size_t end);
