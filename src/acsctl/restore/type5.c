/* Restoring an ISO 15693 tag, whose dump has only data. */
#include "acsctl/restore/plan.h"

#include "acsctl/memory/type5.h"

/* A raw dump has zeros from the first block on that was hidden, and this tag may hide it still. */
static bool was_never_read(struct restore *restore, size_t block)
{
    struct tag *tag = restore->tag;
    size_t at = block * tag->block_size;

    return restore->dump->hides_gaps &&
           dump_has_only_zeros(restore->dump, at, tag->memory_size - at) &&
           !tag_fetch(tag, at, tag->memory_size - at);
}

static bool plan_blocks(struct restore *restore)
{
    size_t block = 0;

    for (; block < restore_block_count(restore) && !was_never_read(restore, block); block++) {
        if (!plan_block(restore, block))
            return false;
    }
    for (; block < restore_block_count(restore); block++)
        restore->fates[block] = FATE_SKIP_UNKNOWN;
    return true;
}

static bool plan(struct restore *restore)
{
    struct tag *tag = restore->tag;

    if (tag->opening != TAG_OPEN)
        return false;
    tag_find_all_memory(tag);
    /* A tag cannot tell of more blocks than these. */
    if (restore_block_count(restore) == SHORT_BLOCKS && restore->dump->size > tag->memory_size)
        type5_count_blocks(tag, restore->dump->size / tag->block_size, type5_reachable_blocks(tag));
    if (restore->dump->size != tag->memory_size)
        return fail_for_size(restore);
    return plan_blocks(restore);
}

const struct restore_kind type5_restore = {.tag_kind = &type5_kind,
                                           .dump_kind = DUMP_OF_TYPE5,
                                           .name = "type 5 tag",
                                           .block_name = "block",
                                           .plan = plan,
                                           .write_data = write_runs_of_data};
