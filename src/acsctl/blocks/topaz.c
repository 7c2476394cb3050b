/* Topaz and Jewel, which the NFC Forum calls type 1. The readers address them by bytes. */
#include "acsctl/blocks/reach.h"

enum {
    BLOCK_BYTES = 8,
    RESERVED_BLOCK = 13,
    /* Two bytes with a lock bit for each block up to 15, and six that can be set only once. */
    LOCKS_BLOCK = 14,
    /* On a Topaz 512: two more such bytes, and the lock bits of the blocks that follow. */
    MORE_LOCKS_BLOCK = 15,
    SMALL_BLOCKS = 15,
    LARGE_BLOCKS = 64,
    /* In P1. The blocks of lock bits cannot be erased. */
    WITHOUT_ERASING = 0x8000,
};

static enum tag_opening open_tag(struct tag *tag)
{
    if (!tag_reader(tag)->reaches_topaz) {
        tag_fail(tag, NOT_ON_THIS_MODEL, "this model has no commands for a Topaz");
        return TAG_UNUSABLE;
    }
    tag->block_size = BLOCK_BYTES;
    tag->memory_size = (size_t)SMALL_BLOCKS * BLOCK_BYTES;
    return TAG_OPEN;
}

static bool fetch(struct tag *tag, size_t block, size_t count)
{
    (void)count;
    if (!tag_read_binary(tag, block * BLOCK_BYTES, BLOCK_BYTES))
        return false;
    tag_learn(tag, block, tag->reply);
    return true;
}

/* The readers do not pass on the header that names the chip. */
static void find_all_memory(struct tag *tag)
{
    if (fetch(tag, LARGE_BLOCKS - 1, 1))
        tag->memory_size = (size_t)LARGE_BLOCKS * BLOCK_BYTES;
}

static enum block_role block_role(struct tag *tag, size_t block)
{
    (void)tag;
    if (block == 0)
        return BLOCK_UID;
    if (block == LOCKS_BLOCK || block == MORE_LOCKS_BLOCK)
        return BLOCK_LOCKS;
    return BLOCK_USER_MEMORY;
}

static enum tag_access block_access(struct tag *tag, size_t block)
{
    size_t bits_at =
        block <= MORE_LOCKS_BLOCK ? LOCKS_BLOCK * BLOCK_BYTES : MORE_LOCKS_BLOCK * BLOCK_BYTES;
    size_t at = bits_at + block / 8;

    if (block_role(tag, block) == BLOCK_LOCKS)
        return ACCESS_WRITABLE;
    if (!tag_load(tag, at, 1))
        return ACCESS_PROTECTED;
    if (block != RESERVED_BLOCK && (tag->memory[at] >> block % 8 & 1) == 0)
        return ACCESS_WRITABLE;
    tag_fail(tag, REFUSED, "block %zu of the tag is locked for good", block);
    return ACCESS_READ_ONLY;
}

static bool store(struct tag *tag, size_t block, struct bytes data)
{
    size_t address = block * BLOCK_BYTES;

    if (block_role(tag, block) == BLOCK_LOCKS)
        address |= WITHOUT_ERASING;
    return tag_update_binary(tag, address, data);
}

const struct tag_kind topaz_kind = {.type = "1",
                                    .halts = true,
                                    .open = open_tag,
                                    .fetch = fetch,
                                    .store = store,
                                    .find_all_memory = find_all_memory,
                                    .block_role = block_role,
                                    .block_access = block_access};
