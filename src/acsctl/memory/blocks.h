/* Reading and writing the memory of an open tag of any kind. `at` counts bytes, `block` blocks. */
#pragma once

#include "acsctl/memory/tag.h"

/* reading.c: what has been read stays in the tag's `memory`, and is not read again. */

static inline struct bytes tag_bytes(const struct tag *tag, size_t at, size_t size)
{
    return (struct bytes){tag->memory + at, size};
}

static inline struct bytes tag_block(const struct tag *tag, size_t block)
{
    return tag_bytes(tag, block * tag->block_size, tag->block_size);
}

/* Keeps what was read from that block on. */
void tag_learn(struct tag *tag, size_t block, struct bytes data);
bool tag_knows(const struct tag *tag, size_t at, size_t size);
void tag_forget(struct tag *tag, size_t at, size_t size);
/* Makes the byte at `at` known, and perhaps some of the `wanted` from there on. */
bool tag_fetch(struct tag *tag, size_t at, size_t wanted);
/* Makes all those bytes known. */
bool tag_load(struct tag *tag, size_t at, size_t size);
bool tag_load_block(struct tag *tag, size_t block);
/* As tag_load, but without trying a password. */
bool tag_peek(struct tag *tag, size_t at, size_t size);

/* Searches for the number of blocks, between two bounds. A right `guess` takes two probes. */
size_t tag_count_blocks(struct tag *tag, size_t least, size_t guess, size_t most,
                        bool (*has_block)(struct tag *tag, size_t block));
/* Makes `memory_size` that of all the memory, whatever that costs in resets or the password. */
void tag_find_all_memory(struct tag *tag);
/*
 * Loads as much of `memory_size` as it can. False if that is not all that the tag has. Keys that
 * are known go into their places, and the names of the others into the array.
 */
bool tag_read_memory(struct tag *tag, json_t *unknown_keys);

/* writing.c */

/* The tag was not opened FOR_READING. This may send commands, to count an unknown chip's pages. */
enum block_role tag_block_role(struct tag *tag, size_t block);
/* Completes "block 3 holds ...". */
const char *block_role_text(enum block_role role);
/* Goes by locks, access bits and the keys at hand. Sets `error` unless the block is writable. */
enum tag_access tag_block_access(struct tag *tag, size_t block);

/*
 * Writes whole blocks and reads them back, once it has found that all are writable. A dry run stops
 * after that check. The UID is never written; other roles are for the caller to ask consent for.
 */
bool tag_write_blocks(struct tag *tag, size_t block, struct bytes data);

/* These are its steps, for a caller that needs an order of its own. */

/* Whether tag_block_access finds it writable. */
bool tag_block_is_writable(struct tag *tag, size_t block);
/* Runs after those checks, since it may spend an attempt at the password. */
bool tag_begin_writing(struct tag *tag);
/* Comes just before each command that changes the tag. tag_store calls it. */
bool tag_may_change(struct tag *tag);
/* A write that is refused counts as done if the tag holds the data all the same. */
bool tag_store(struct tag *tag, size_t at, struct bytes data);
/* For a write that was answered with a failure, perhaps only too late. That stays in `error`. */
bool tag_took_write(struct tag *tag, size_t at, struct bytes data);
/* Compares whole blocks that have been read, as far as the tag shows what they hold. */
bool tag_holds(const struct tag *tag, size_t at, struct bytes data);
/* Reads them first, and fails if they differ. */
bool tag_verify(struct tag *tag, size_t at, struct bytes data);

/* Adds a change of locks, keys or formatting to the tag's `changes`. */
void tag_list_change(struct tag *tag, size_t block, const char *from, const char *to);
/* The same for a block that has been read. A dry run pretends that it holds the new content. */
void tag_list_block_change(struct tag *tag, size_t block, struct bytes content);
