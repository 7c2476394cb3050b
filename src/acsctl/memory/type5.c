#include "acsctl/memory/type5.h"

enum {
    READ_SINGLE_BLOCK = 0x20,
    WRITE_SINGLE_BLOCK = 0x21,
    LOCK_BLOCK = 0x22,
    GET_SYSTEM_INFORMATION = 0x2B,
    GET_SECURITY_STATUS = 0x2C,
    HAS_DSFID = 0x01,
    HAS_AFI = 0x02,
    HAS_MEMORY_SIZE = 0x04,
    UID_SIZE = 8,
    READ_SIZE = 32,
    MAKER_ST = 0x02,
    MAKER_NXP = 0x04,
};

static bool pass_through(struct tag *tag, struct bytes command)
{
    if (tag_command_with(tag, BYTES(0xFF, 0xFB, 0x00, 0x00), command))
        return true;
    tag_revive(tag);
    return false;
}

static bool read_blocks(struct tag *tag, size_t block, size_t count)
{
    if (!tag_read_binary(tag, block, count * tag->block_size))
        return false;
    tag_learn(tag, block, tag->reply);
    return true;
}

static bool fetch(struct tag *tag, size_t block, size_t count)
{
    struct type5 *type5 = tag->details;

    count = smaller(count, READ_SIZE / tag->block_size);
    if (count > 1 && !type5->lacks_multiple_reads) {
        if (read_blocks(tag, block, count))
            return true;
        type5->lacks_multiple_reads = true;
    }
    return read_blocks(tag, block, 1);
}

static bool write_natively(struct tag *tag, size_t block, struct bytes data)
{
    struct buffer command = BUFFER_OF(2 + MAX_BLOCK_SIZE);

    put(&command, BYTES(WRITE_SINGLE_BLOCK, (uint8_t)block));
    put(&command, data);

    bool done = pass_through(tag, buffer_bytes(&command));

    buffer_wipe(&command);
    return done;
}

/* No manual says that Update Binary suits every tag, so the tag's own command is the second way. */
static bool store(struct tag *tag, size_t block, struct bytes data)
{
    if (tag_update_binary(tag, block, data))
        return true;
    return block < SHORT_BLOCKS && write_natively(tag, block, data);
}

static void ask_for_size(struct tag *tag)
{
    struct type5 *type5 = tag->details;

    if (!pass_through(tag, BYTES(GET_SYSTEM_INFORMATION)))
        return;

    struct cursor fields = cursor_over(tag->reply);
    uint8_t flags = take_u8(&fields);

    take(&fields, UID_SIZE);
    if (flags & HAS_DSFID)
        take_u8(&fields);
    if (flags & HAS_AFI)
        take_u8(&fields);

    size_t blocks = (size_t)take_u8(&fields) + 1;

    type5->told_size = flags & HAS_MEMORY_SIZE && !fields.overrun;
    if (type5->told_size)
        tag->memory_size = blocks * tag->block_size;
}

static enum tag_opening open_tag(struct tag *tag)
{
    if (tag_reader(tag)->type5_blocks == 0) {
        tag_fail(tag, NOT_ON_THIS_MODEL, "this model has no commands for ISO 15693 tags");
        return TAG_UNUSABLE;
    }
    if (!pass_through(tag, BYTES(READ_SINGLE_BLOCK, 0))) {
        tag_fail(tag, REFUSED, "the tag will not give its first block");
        return TAG_GUARDED;
    }
    if (tag->reply.size < LEAST_TYPE5_BLOCK_SIZE || tag->reply.size > MAX_BLOCK_SIZE) {
        tag_fail(tag, BAD_TAG, "blocks of %zu bytes make no type 5 tag", tag->reply.size);
        return TAG_UNUSABLE;
    }
    tag->block_size = tag->reply.size;
    tag->memory_size = tag->block_size;
    tag_learn(tag, 0, tag->reply);
    if (tag->purpose != FOR_READING)
        ask_for_size(tag);
    return TAG_OPEN;
}

size_t type5_reachable_blocks(const struct tag *tag)
{
    return smaller(tag_reader(tag)->type5_blocks, MAX_TAG_SIZE / tag->block_size);
}

static bool has_block(struct tag *tag, size_t block)
{
    return tag_read_binary(tag, block, tag->block_size);
}

void type5_count_blocks(struct tag *tag, size_t guess, size_t most)
{
    tag->memory_size = tag_count_blocks(tag, 1, guess, most, has_block) * tag->block_size;
}

static void find_all_memory(struct tag *tag)
{
    const struct type5 *type5 = tag->details;

    if (!type5->told_size)
        type5_count_blocks(tag, tag->memory_size / tag->block_size, type5_reachable_blocks(tag));
}

/* A UID starts with E0 and the codes of the maker and the product. Readers give either order. */
static bool uid_starts_with(const struct tag *tag, struct bytes start)
{
    uint8_t reversed[UID_SIZE];

    for (size_t i = 0; i < UID_SIZE; i++)
        reversed[i] = tag->uid[UID_SIZE - 1 - i];
    return bytes_start_with(BYTES_OF(reversed), start) ||
           bytes_start_with(BYTES_OF(tag->uid), start);
}

/* The last block of an ICODE DNA, ICODE 3, SLIX2 or NTAG 5 switch is a counter. */
size_t type5_user_size(const struct tag *tag)
{
    size_t blocks = tag->memory_size / tag->block_size;
    bool is_nxp = uid_starts_with(tag, BYTES(0xE0, MAKER_NXP));
    bool has_counter = is_nxp && tag->purpose != FOR_READING && tag->block_size == 4 &&
                       (blocks == 64 || blocks == 76 || blocks == 80 || blocks == 128);

    return tag->memory_size - (has_counter ? tag->block_size : 0);
}

static enum block_role block_role(struct tag *tag, size_t block)
{
    return block * tag->block_size < type5_user_size(tag) ? BLOCK_USER_MEMORY : BLOCK_COUNTER;
}

bool type5_is_locked(struct tag *tag, size_t block)
{
    struct type5 *type5 = tag->details;

    if (type5->lacks_security_status || block >= SHORT_BLOCKS)
        return false;
    if (!pass_through(tag, BYTES(GET_SECURITY_STATUS, (uint8_t)block, 0))) {
        type5->lacks_security_status = true;
        return false;
    }
    return tag->reply.size == 1 && (tag->reply.data[0] & 1) != 0;
}

static enum tag_access block_access(struct tag *tag, size_t block)
{
    if (!type5_is_locked(tag, block))
        return ACCESS_WRITABLE;
    tag_fail(tag, REFUSED, "block %zu of the tag is locked", block);
    return ACCESS_READ_ONLY;
}

/* Such a chip's Lock Block reaches only blocks 0 and 1. */
static bool is_st25dv(const struct tag *tag)
{
    static const uint8_t products[] = {0x24, 0x25, 0x26, 0x27, 0x50, 0x51, 0x52, 0x53};

    for (size_t i = 0; i < COUNT_OF(products); i++) {
        if (uid_starts_with(tag, BYTES(0xE0, MAKER_ST, products[i])))
            return true;
    }
    return false;
}

bool type5_can_lock(struct tag *tag)
{
    const struct type5 *type5 = tag->details;

    if (is_st25dv(tag))
        return tag_fail(tag, BAD_TAG, "an ST25DV has no locks for the blocks of its message");
    /* Only a question shows whether the tag tells. */
    type5_is_locked(tag, 0);
    if (!type5->told_size || type5->lacks_security_status)
        return tag_fail(tag, BAD_TAG,
                        "the tag does not tell its size, or which blocks are locked, so acsctl "
                        "locks none");
    return true;
}

bool type5_lock_block(struct tag *tag, size_t block)
{
    if (type5_is_locked(tag, block))
        return true;
    tag_list_change(tag, block, "open", "locked");
    if (tag->dry_run)
        return true;
    /* Some tags answer too late for the reader, so only the block's status decides. */
    pass_through(tag, BYTES(LOCK_BLOCK, (uint8_t)block));

    bool is_locked = type5_is_locked(tag, block);

    if (is_locked || tag->lost)
        tag->was_changed = true;
    if (!is_locked)
        return tag_fail(tag, READER_FAILED, "the tag did not lock block %zu, and may be unable to",
                        block);
    return true;
}

const struct tag_kind type5_kind = {.type = "5",
                                    .details_size = sizeof(struct type5),
                                    .halts = true,
                                    .open = open_tag,
                                    .fetch = fetch,
                                    .store = store,
                                    .find_all_memory = find_all_memory,
                                    .block_role = block_role,
                                    .block_access = block_access};
