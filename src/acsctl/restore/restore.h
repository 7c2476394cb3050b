/* Putting a dump back onto a card: first a plan for every block, then the data, then the rest. */
#pragma once

#include "acsctl/dumps/dump.h"
#include "acsctl/memory/tag.h"

enum {
    /* No card that can be restored has smaller blocks than four bytes. */
    MAX_RESTORED_BLOCKS = MAX_TAG_SIZE / 4,
};

/* What a restore does with a block. */
enum fate {
    FATE_SAME,
    FATE_WRITE_DATA,
    /* Keys, access bits, locks or configuration. */
    FATE_WRITE_SECURITY,
    FATE_SKIP_UID,
    FATE_SKIP_UNKNOWN,
    /* The dump knows the block, but not a key or the password that belongs to it. */
    FATE_SKIP_UNKNOWN_KEY,
    /* The card lets no key read or write it, as the dump's access bits say too. */
    FATE_SKIP_UNREADABLE,
    /* A counter, or what a chip that acsctl does not know keeps after its user memory. */
    FATE_SKIP_NOT_DATA,
    FATES,
};

struct restore {
    const struct dump *dump;
    bool force;

    /* The rest is about the card of the last restore_run. */

    struct tag *tag;
    const struct restore_kind *kind;
    enum fate fates[MAX_RESTORED_BLOCKS];
    /* What the tag's `keys` point to once it has, or is to get, the dump's password. */
    struct tag_keys dumps_keys;
};

struct restore *restore_new(const struct dump *dump, bool force);
void restore_free(struct restore *restore);
/* Adds the dump's keys to the user's, and its password unless the user has given one. */
void restore_add_keys(struct tag_keys *keys, const struct dump *dump);
/* The tag was opened FOR_WRITING. A dry run stops after the plan, and needs no `force`. */
bool restore_run(struct restore *restore, struct tag *tag);

/* report.c: what a run has done, or would do. */

size_t restore_block_count(const struct restore *restore);
size_t restore_count(const struct restore *restore, enum fate fate);
/* Such as "blocks 5, 8-11" or "page 2". */
struct text restore_list(const struct restore *restore, enum fate fate);
/* Such as "restored 12 pages of data". */
struct text restore_summary(const struct restore *restore);
