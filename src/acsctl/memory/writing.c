#include "acsctl/memory/blocks.h"

enum block_role tag_block_role(struct tag *tag, size_t block)
{
    if (tag->kind->block_role == NULL)
        return BLOCK_USER_MEMORY;
    return tag->kind->block_role(tag, block);
}

const char *block_role_text(enum block_role role)
{
    static const char *const texts[] = {
        [BLOCK_USER_MEMORY] = "the user's data",
        [BLOCK_UID] = "the UID",
        [BLOCK_LOCKS] = "lock bits, which make other pages read-only for good",
        [BLOCK_ONE_TIME] = "bits that can be set only once",
        [BLOCK_CONFIGURATION] = "the chip's configuration, such as what its password protects",
        [BLOCK_PASSWORD] = "the password, or the tag's answer to it",
        [BLOCK_TRAILER] = "the keys and the access bits of its sector",
        [BLOCK_COUNTER] = "a counter",
        [BLOCK_UNPROVEN] = "what may be lock bits or keys, on a chip that acsctl does not know",
    };

    return texts[role];
}

enum tag_access tag_block_access(struct tag *tag, size_t block)
{
    if (tag->kind->block_access == NULL)
        return ACCESS_WRITABLE;
    return tag->kind->block_access(tag, block);
}

bool tag_block_is_writable(struct tag *tag, size_t block)
{
    enum tag_access access = tag_block_access(tag, block);

    return access == ACCESS_WRITABLE && !tag->lost;
}

bool tag_begin_writing(struct tag *tag)
{
    if (tag->kind->begin_writing == NULL)
        return true;
    return tag->kind->begin_writing(tag);
}

bool tag_store(struct tag *tag, size_t at, struct bytes data)
{
    size_t step = tag->blocks_per_write * tag->block_size;

    for (size_t done = 0; done < data.size; done += step) {
        struct bytes piece = bytes_head(bytes_after(data, done), step);
        bool stored = tag->kind->store(tag, (at + done) / tag->block_size, piece);

        tag->was_changed = true;
        tag_forget(tag, at + done, piece.size);
        if (!stored)
            return false;
    }
    return true;
}

bool tag_holds(const struct tag *tag, size_t at, struct bytes data)
{
    if (tag->kind->block_holds == NULL)
        return bytes_equal(tag_bytes(tag, at, data.size), data);
    for (size_t done = 0; done < data.size; done += tag->block_size) {
        struct bytes content = bytes_head(bytes_after(data, done), tag->block_size);

        if (!tag->kind->block_holds(tag, (at + done) / tag->block_size, content))
            return false;
    }
    return true;
}

bool tag_verify(struct tag *tag, size_t at, struct bytes data)
{
    if (!tag_load(tag, at, data.size))
        return false;
    if (!tag_holds(tag, at, data))
        return tag_fail(tag, READER_FAILED,
                        "the tag did not keep what was written from byte %zu on", at);
    return true;
}

static bool may_write_blocks(struct tag *tag, size_t first, size_t count)
{
    if ((first + count) * tag->block_size > tag->memory_size)
        return tag_fail(tag, BAD_INPUT, "the tag has only %zu blocks",
                        tag->memory_size / tag->block_size);
    for (size_t block = first; block < first + count; block++) {
        if (tag_block_role(tag, block) == BLOCK_UID)
            return tag_fail(tag, REFUSED, "block %zu holds the UID, which acsctl never writes",
                            block);
        if (!tag_block_is_writable(tag, block))
            return false;
    }
    return true;
}

/* Each piece is verified before the next, which may be the trailer that closes it. */
bool tag_write_blocks(struct tag *tag, size_t block, struct bytes data)
{
    size_t at = block * tag->block_size;
    size_t step = tag->blocks_per_write * tag->block_size;

    if (!may_write_blocks(tag, block, data.size / tag->block_size))
        return false;
    if (tag->dry_run)
        return true;
    if (!tag_begin_writing(tag))
        return false;
    for (size_t done = 0; done < data.size; done += step) {
        struct bytes piece = bytes_head(bytes_after(data, done), step);

        if (!tag_store(tag, at + done, piece))
            return false;
        if (!tag_verify(tag, at + done, piece))
            return false;
    }
    return true;
}

void tag_list_change(struct tag *tag, size_t block, const char *from, const char *to)
{
    if (tag->changes != NULL)
        json_array_append_new(tag->changes, json_pack("{s:I, s:s, s:s}", "block", (json_int_t)block,
                                                      "from", from, "to", to));
}

void tag_list_block_change(struct tag *tag, size_t block, struct bytes content)
{
    tag_list_change(tag, block, HEX(tag_block(tag, block)), HEX(content));
    if (tag->dry_run)
        tag_learn(tag, block, content);
}
