#include "acsctl/restore/plan.h"

struct bytes wanted_blocks(const struct restore *restore, size_t block, size_t count)
{
    size_t size = restore->tag->block_size;

    return (struct bytes){restore->dump->bytes + block * size, count * size};
}

bool dump_knows_block(const struct restore *restore, size_t block)
{
    size_t size = restore->tag->block_size;

    return dump_knows(restore->dump, block * size, size);
}

bool block_is_restored(const struct restore *restore, size_t block)
{
    return tag_holds(restore->tag, block * restore->tag->block_size,
                     wanted_blocks(restore, block, 1));
}

bool fail_for_size(struct restore *restore)
{
    return tag_fail(restore->tag, BAD_TAG, "the dump has %zu bytes, and this %s has %zu",
                    restore->dump->size, restore->tag->name, restore->tag->memory_size);
}

void plan_write(struct restore *restore, size_t block, enum fate fate)
{
    struct tag *tag = restore->tag;
    bool was_read = tag->is_known[block * tag->block_size];

    restore->fates[block] = fate;
    tag_list_change(tag, block, was_read ? HEX(tag_block(tag, block)) : "the old data",
                    HEX(wanted_blocks(restore, block, 1)));
}

bool plan_block(struct restore *restore, size_t block)
{
    struct tag *tag = restore->tag;
    size_t at = block * tag->block_size;

    if (!dump_knows_block(restore, block)) {
        restore->fates[block] = FATE_SKIP_UNKNOWN;
        return true;
    }
    if (!tag_fetch(tag, at, tag->memory_size - at))
        return false;
    if (block_is_restored(restore, block))
        return true;

    enum block_role role = tag_block_role(tag, block);

    if (role != BLOCK_USER_MEMORY) {
        restore->fates[block] = role == BLOCK_UID ? FATE_SKIP_UID : FATE_SKIP_NOT_DATA;
        return true;
    }
    plan_write(restore, block, FATE_WRITE_DATA);
    return tag_block_is_writable(tag, block);
}

bool write_and_verify(struct restore *restore, size_t block, size_t count)
{
    struct tag *tag = restore->tag;
    struct bytes content = wanted_blocks(restore, block, count);
    size_t at = block * tag->block_size;

    tag_progress(tag, "Writing", at, tag->memory_size);
    if (!tag_store(tag, at, content) || !tag_load(tag, at, content.size))
        return false;
    for (size_t each = block; each < block + count; each++) {
        if (!block_is_restored(restore, each))
            return tag_fail(tag, READER_FAILED, "the tag did not keep %s %zu",
                            restore->kind->block_name, each);
    }
    return true;
}

bool write_runs_of_data(struct restore *restore)
{
    /* As many as a type 2 tag gives back in one reply. */
    const size_t longest_run = 4;
    size_t block = 0;

    while (block < restore_block_count(restore)) {
        size_t count = 0;

        while (count < longest_run && block + count < restore_block_count(restore) &&
               restore->fates[block + count] == FATE_WRITE_DATA)
            count++;
        if (count > 0 && !write_and_verify(restore, block, count))
            return false;
        block += larger(count, 1);
    }
    return true;
}
