#include "acsctl/memory/blocks.h"

#include <string.h>

void tag_learn(struct tag *tag, size_t block, struct bytes data)
{
    size_t at = block * tag->block_size;

    for (size_t i = 0; i < data.size && at + i < MAX_TAG_SIZE; i++) {
        tag->memory[at + i] = data.data[i];
        tag->is_known[at + i] = true;
    }
}

bool tag_knows(const struct tag *tag, size_t at, size_t size)
{
    return memchr(tag->is_known + at, false, size) == NULL;
}

void tag_forget(struct tag *tag, size_t at, size_t size)
{
    memset(tag->is_known + at, false, size);
}

bool tag_fetch(struct tag *tag, size_t at, size_t wanted)
{
    if (at >= tag->memory_size)
        return tag_fail(tag, BAD_TAG, "the tag points past the end of its memory");
    if (tag->is_known[at])
        return true;

    size_t block = at / tag->block_size;
    size_t last = (smaller(at + wanted, tag->memory_size) - 1) / tag->block_size;

    return tag->kind->fetch(tag, block, last - block + 1);
}

bool tag_load(struct tag *tag, size_t at, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        if (!tag_fetch(tag, at + i, size - i))
            return false;
    }
    return true;
}

bool tag_load_block(struct tag *tag, size_t block)
{
    return tag_load(tag, block * tag->block_size, tag->block_size);
}

bool tag_peek(struct tag *tag, size_t at, size_t size)
{
    bool was_peeking = tag->is_peeking;

    tag->is_peeking = true;

    bool known = tag_load(tag, at, size);

    tag->is_peeking = was_peeking;
    return known;
}

size_t tag_count_blocks(struct tag *tag, size_t least, size_t guess, size_t most,
                        bool (*has_block)(struct tag *tag, size_t block))
{
    for (size_t probe = 0; least < most && !tag->lost; probe++) {
        bool tries_guess = probe < 2 && guess > 0;
        size_t block = tries_guess ? guess - 1 + probe : (least + most) / 2;

        if (block < least || block >= most)
            continue;
        if (has_block(tag, block))
            least = block + 1;
        else
            most = block;
    }
    return least;
}

void tag_find_all_memory(struct tag *tag)
{
    if (tag->kind->find_all_memory != NULL)
        tag->kind->find_all_memory(tag);
}

/* Returns the cause of the first gap, whose exit code is DONE if there is none. */
static struct error load_every_block(struct tag *tag)
{
    struct error first_gap = {.exit_code = DONE};

    for (size_t at = 0; at < tag->memory_size && !tag->lost; at += tag->block_size) {
        tag_progress(tag, "Reading", at, tag->memory_size);
        if (tag_fetch(tag, at, tag->memory_size - at))
            continue;
        if (tag->kind->hides_unused_memory)
            tag->memory_size = at;
        else if (first_gap.exit_code == DONE)
            first_gap = tag->error;
        if (!tag->kind->has_sectors)
            break;
    }
    return first_gap;
}

bool tag_read_memory(struct tag *tag, json_t *unknown_keys)
{
    struct error gap = load_every_block(tag);

    if (tag->kind->add_keys != NULL)
        tag->kind->add_keys(tag, unknown_keys);
    if (tag->lost)
        return false;
    if (gap.exit_code != DONE)
        return tag_fail(tag, gap.exit_code, "%s", gap.text);
    if (tag->has_memory_out_of_reach)
        return tag_fail(tag, REFUSED, "acsctl cannot reach the memory after byte %zu",
                        tag->memory_size - 1);
    return true;
}
