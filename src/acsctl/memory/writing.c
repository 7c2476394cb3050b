#include "acsctl/memory/blocks.h"

#include <string.h>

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

bool tag_may_change(struct tag *tag)
{
    if (tag->lost || tag->change_was_forbidden)
        return false;
    if (tag->before_change != NULL && !tag->before_change(tag->change_context, &tag->error)) {
        tag->change_was_forbidden = true;
        return false;
    }
    return true;
}

/* A tag that is still busy with the write misses the first question too. */
static bool read_back(struct tag *tag, size_t at, size_t size)
{
    struct error refusal = tag->error;

    tag_forget(tag, at, size);

    bool was_read = tag_peek(tag, at, size);

    if (!was_read)
        was_read = tag_peek(tag, at, size);
    if (!tag->lost)
        tag->error = refusal;
    return was_read;
}

bool tag_took_write(struct tag *tag, size_t at, struct bytes data)
{
    return read_back(tag, at, data.size) && tag_holds(tag, at, data);
}

/* Keys and passwords read as zeros. */
static bool shows_its_content(struct tag *tag, size_t block)
{
    enum block_role role = tag_block_role(tag, block);

    return role != BLOCK_PASSWORD && role != BLOCK_TRAILER;
}

/* A refused write has changed nothing only if the blocks are seen to be as they were. */
static bool store_piece(struct tag *tag, size_t at, struct bytes piece)
{
    struct buffer before = BUFFER_OF(TAG_FRAME_SIZE);
    size_t block = at / tag->block_size;

    if (!tag_may_change(tag))
        return false;
    if (tag_knows(tag, at, piece.size))
        put(&before, tag_bytes(tag, at, piece.size));

    bool stored = tag->kind->store(tag, block, piece);
    bool is_unchanged = false;

    tag_forget(tag, at, piece.size);
    if (!stored && shows_its_content(tag, block) && read_back(tag, at, piece.size)) {
        stored = tag_holds(tag, at, piece);
        is_unchanged = bytes_equal(tag_bytes(tag, at, piece.size), buffer_bytes(&before));
    }
    if (!is_unchanged)
        tag->was_changed = true;
    buffer_wipe(&before);
    return stored;
}

bool tag_store(struct tag *tag, size_t at, struct bytes data)
{
    size_t step = tag->blocks_per_write * tag->block_size;

    for (size_t done = 0; done < data.size; done += step) {
        if (!store_piece(tag, at + done, bytes_head(bytes_after(data, done), step)))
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
