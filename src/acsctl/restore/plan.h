/* What the files for each kind of card share. */
#pragma once

#include "acsctl/memory/blocks.h"
#include "acsctl/restore/restore.h"

struct restore_kind {
    const struct tag_kind *tag_kind;
    enum dump_kind dump_kind;
    const char *name;
    const char *block_name;
    const char *security_name;
    /*
     * Gives each block its fate, and fails unless the card allows every change.
     * It writes nothing.
     */
    bool (*plan)(struct restore *restore);
    /* Both verify what they write. The second is NULL if the kind has only data. */
    bool (*write_data)(struct restore *restore);
    bool (*write_security)(struct restore *restore);
};

/* Each is in the file of its name. */
extern const struct restore_kind classic_restore;
extern const struct restore_kind type2_restore;
extern const struct restore_kind type5_restore;

/* plan.c */

/* What the dump has for that block and those after it. */
struct bytes wanted_blocks(const struct restore *restore, size_t block, size_t count);
bool dump_knows_block(const struct restore *restore, size_t block);
/* For a block that has been read. */
bool block_is_restored(const struct restore *restore, size_t block);
/* Fails, and says that the sizes differ. */
bool fail_for_size(struct restore *restore);

/* Gives the block that fate, and lists the change. */
void plan_write(struct restore *restore, size_t block, enum fate fate);
/* Reads the block. It is to be written if it differs and is user memory. */
bool plan_block(struct restore *restore, size_t block);

/* Writes the blocks with one call, and reads them back. */
bool write_and_verify(struct restore *restore, size_t block, size_t count);
/* A `write_data` that takes each run of blocks as it comes. */
bool write_runs_of_data(struct restore *restore);
