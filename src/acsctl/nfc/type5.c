/* NFC Forum type 5: ISO 15693. */
#include "acsctl/nfc/tlv.h"

#include <string.h>

enum {
    READ_SINGLE_BLOCK = 0x20,
    WRITE_SINGLE_BLOCK = 0x21,
    LOCK_BLOCK = 0x22,
    GET_SYSTEM_INFORMATION = 0x2B,
    GET_SECURITY_STATUS = 0x2C,
    HAS_DSFID = 0x01,
    HAS_AFI = 0x02,
    HAS_MEMORY_SIZE = 0x04,
    /* For tags whose block numbers have two bytes. */
    LONG_CONTAINER_MAGIC = 0xE2,
    CONTAINER_SIZE = 4,
    LONG_CONTAINER_SIZE = 8,
    VERSION_1_OPEN_TO_ALL = 0x40,
    READ_SIZE = 32,
    WRITTEN_BY_NONE = 0x03,
    /* As many as the tag's own commands can number with one byte. */
    SHORT_BLOCKS = 256,
    MAKER_ST = 0x02,
    MAKER_NXP = 0x04,
};

struct type5 {
    /* Both commands are optional. */
    bool lacks_security_status;
    bool lacks_multiple_reads;
    /* The tag has told the size of its memory. */
    bool told_size;
};

static bool pass_through(struct tag *tag, struct bytes command)
{
    return tag_command_with(tag, BYTES(0xFF, 0xFB, 0x00, 0x00), command) || tag_revive(tag);
}

static bool fetch(struct tag *tag, size_t block, size_t count)
{
    struct type5 *type5 = tag->details;

    count = smaller(count, READ_SIZE / tag->block_size);
    if (count > 1 && !type5->lacks_multiple_reads) {
        if (tag_read_binary(tag, block, count * tag->block_size))
            return tag_learn(tag, block, tag->reply);
        type5->lacks_multiple_reads = true;
    }
    return tag_read_binary(tag, block, tag->block_size) && tag_learn(tag, block, tag->reply);
}

/* No manual says that Update Binary suits every tag, so the tag's own command is the second way. */
static bool store(struct tag *tag, size_t block, struct bytes data)
{
    struct buffer command = BUFFER_OF(2 + MAX_BLOCK_SIZE);

    put(&command, BYTES(WRITE_SINGLE_BLOCK, (uint8_t)block));
    put(&command, data);

    bool done = tag_update_binary(tag, block, data) ||
                (block < SHORT_BLOCKS && pass_through(tag, buffer_bytes(&command)));

    buffer_wipe(&command);
    return done;
}

/* 0 if the tag does not tell. */
static size_t told_size(struct tag *tag)
{
    if (tag->purpose == FOR_READING || !pass_through(tag, BYTES(GET_SYSTEM_INFORMATION)))
        return 0;

    struct cursor fields = cursor_over(tag->reply);
    uint8_t flags = take_u8(&fields);

    take(&fields, 8U + ((flags & HAS_DSFID) != 0) + ((flags & HAS_AFI) != 0));

    size_t blocks = (size_t)take_u8(&fields) + 1;

    return flags & HAS_MEMORY_SIZE && !fields.overrun ? blocks * tag->block_size : 0;
}

static size_t reachable_blocks(const struct tag *tag)
{
    return smaller(tag_reader(tag)->type5_blocks, MAX_TAG_SIZE / tag->block_size);
}

static bool has_block(struct tag *tag, size_t block)
{
    return tag_read_binary(tag, block, tag->block_size);
}

/* A UID starts with E0 and the codes of the maker and the product. Readers give either order. */
static bool uid_starts_with(const struct tag *tag, struct bytes start)
{
    bool backwards = true;

    for (size_t i = 0; i < start.size; i++)
        backwards &= tag->uid[7 - i] == start.data[i];
    return backwards || bytes_start_with(BYTES_OF(tag->uid), start);
}

/* The last block of an ICODE DNA, ICODE 3, SLIX2 or NTAG 5 switch is a counter. */
static size_t user_size(const struct tag *tag)
{
    size_t blocks = tag->memory_size / tag->block_size;
    bool is_nxp = uid_starts_with(tag, BYTES(0xE0, MAKER_NXP));
    bool has_counter = is_nxp && tag->purpose != FOR_READING && tag->block_size == 4 &&
                       (blocks == 64 || blocks == 76 || blocks == 80 || blocks == 128);

    return tag->memory_size - (has_counter ? tag->block_size : 0);
}

static bool open_blank(struct tag *tag)
{
    size_t eighths = smaller((user_size(tag) - CONTAINER_SIZE) / 8, UINT8_MAX);

    if (eighths > 0 || tag->purpose == FOR_READING)
        put(&BUFFER_OVER(tag->container),
            BYTES(CONTAINER_MAGIC, VERSION_1_OPEN_TO_ALL, (uint8_t)eighths, 0x00));
    tag->area_start = CONTAINER_SIZE;
    tag->area_end = CONTAINER_SIZE + 8 * eighths;
    /* A tag that has not told its size has at least the blocks of the smallest chip. */
    if (eighths == 0) {
        tag->memory_size =
            larger(tag->memory_size, MAX_BLOCK_SIZE / tag->block_size * tag->block_size);
        tag->area_end = tag->memory_size;
    }
    return tlv_open_blank(tag);
}

static bool open_formatted(struct tag *tag)
{
    struct type5 *type5 = tag->details;
    const uint8_t *container = tag->memory;
    size_t eighths = container[2];

    tag->area_start = eighths > 0 ? CONTAINER_SIZE : LONG_CONTAINER_SIZE;
    if (eighths == 0) {
        tag->memory_size += type5->told_size ? 0 : tag->block_size;
        if (!tag_load(tag, 0, LONG_CONTAINER_SIZE))
            return false;
        eighths = (size_t)container[6] << 8 | container[7];
    }

    /* This can be too much, since many makers count the container's own bytes in its size. */
    size_t claimed = tag->area_start + 8 * eighths;
    size_t claimed_blocks = (claimed + tag->block_size - 1) / tag->block_size;
    size_t blocks = smaller(claimed_blocks, reachable_blocks(tag));

    /* Get System Information cannot tell of more than 256 blocks. */
    if (container[0] == LONG_CONTAINER_MAGIC && claimed_blocks > SHORT_BLOCKS)
        type5->told_size = false;
    if (!type5->told_size) {
        if (tag->purpose != FOR_READING)
            blocks = tag_count_blocks(tag, 1, blocks, blocks, has_block);
        tag->memory_size = blocks * tag->block_size;
        tag->has_memory_out_of_reach =
            blocks == reachable_blocks(tag) && claimed_blocks > blocks + 2;
    }
    tag->area_end = smaller(claimed, user_size(tag));
    if ((container[1] & WRITTEN_BY_NONE) != 0)
        tag->access = (container[1] & WRITTEN_BY_NONE) == WRITTEN_BY_NONE ? ACCESS_READ_ONLY
                                                                          : ACCESS_PROTECTED;
    return tlv_open(tag, NULL);
}

static bool open_tag(struct tag *tag)
{
    struct type5 *type5 = tag->details;
    const uint8_t *container = tag->memory;

    if (tag_reader(tag)->type5_blocks == 0)
        return tag_fail(tag, NOT_ON_THIS_MODEL, "this model has no commands for ISO 15693 tags");
    tag->state = TAG_UNREADABLE;
    if (!pass_through(tag, BYTES(READ_SINGLE_BLOCK, 0)))
        return tag_fail(tag, REFUSED, "the tag will not give its first block");
    tag->state = TAG_UNFORMATTED;
    if (tag->reply.size < CONTAINER_SIZE || tag->reply.size > MAX_BLOCK_SIZE)
        return tag_fail(tag, BAD_TAG, "blocks of %zu bytes make no type 5 tag", tag->reply.size);
    tag->block_size = tag->reply.size;
    tag_learn(tag, 0, tag->reply);

    size_t told = told_size(tag);

    type5->told_size = told > 0;
    tag->memory_size = told > 0 ? told : tag->block_size;
    if (memcmp(container, "\0\0\0\0", CONTAINER_SIZE) == 0 ||
        memcmp(container, "\xFF\xFF\xFF\xFF", CONTAINER_SIZE) == 0)
        return open_blank(tag);
    if ((container[0] != CONTAINER_MAGIC && container[0] != LONG_CONTAINER_MAGIC) ||
        container[1] >> 6 > 1)
        return tag_fail(tag, BAD_TAG, NOT_NDEF_VERSION_1);
    return open_formatted(tag);
}

static void find_all_memory(struct tag *tag)
{
    const struct type5 *type5 = tag->details;

    if (!type5->told_size && tag->purpose == FOR_INSPECTING)
        tag->memory_size =
            tag->block_size * tag_count_blocks(tag, 1, tag->memory_size / tag->block_size,
                                               reachable_blocks(tag), has_block);
}

/* False too if the tag does not tell. */
static bool is_locked(struct tag *tag, size_t block)
{
    struct type5 *type5 = tag->details;

    if (type5->lacks_security_status || block >= SHORT_BLOCKS)
        return false;
    type5->lacks_security_status =
        !pass_through(tag, BYTES(GET_SECURITY_STATUS, (uint8_t)block, 0));
    return !type5->lacks_security_status && tag->reply.size == 1 && (tag->reply.data[0] & 1) != 0;
}

static enum tag_access block_access(struct tag *tag, size_t block)
{
    if (!is_locked(tag, block))
        return ACCESS_WRITABLE;
    tag_fail(tag, REFUSED, "block %zu of the tag is locked", block);
    return ACCESS_READ_ONLY;
}

static bool mark_read_only(struct tag *tag)
{
    uint8_t storage[MAX_BLOCK_SIZE];
    struct bytes block = {storage, tag->block_size};

    memcpy(storage, tag->memory, block.size);
    storage[1] |= WRITTEN_BY_NONE;
    return tag->access == ACCESS_READ_ONLY || !tag_change_block(tag, 0, block) ||
           (store(tag, 0, block) && tag_load(tag, 0, block.size) &&
            (bytes_equal(block, tag_bytes(tag, 0, block.size)) ||
             tag_fail(tag, READER_FAILED, "the tag did not keep its new container")));
}

static bool lock_block(struct tag *tag, size_t block)
{
    bool was_changed = tag->was_changed;

    if (is_locked(tag, block) || !tag_change(tag, block, "open", "locked"))
        return true;
    /* Some tags answer too late for the reader, so only the block's status decides. */
    pass_through(tag, BYTES(LOCK_BLOCK, (uint8_t)block));
    if (is_locked(tag, block))
        return true;
    tag->was_changed = was_changed || tag->lost;
    return tag_fail(tag, READER_FAILED, "the tag did not lock block %zu, and may be unable to",
                    block);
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

/* The container comes last, so that a chip that cannot lock the message's blocks loses nothing. */
static bool lock(struct tag *tag)
{
    for (size_t block = (larger(tag->area_end, 1) - 1) / tag->block_size; block > 0; block--) {
        tag_progress(tag, "Locking", tag->area_end - block * tag->block_size, tag->area_end);
        if (!lock_block(tag, block))
            return false;
    }
    return mark_read_only(tag) && lock_block(tag, 0);
}

static bool secure(struct tag *tag, enum tag_security security, bool only_check)
{
    const struct type5 *type5 = tag->details;

    if (security != SECURITY_LOCK)
        return tag_fail(tag, BAD_TAG,
                        "acsctl sets the password only of an NTAG or an Ultralight EV1");
    if (is_st25dv(tag))
        return tag_fail(tag, BAD_TAG, "an ST25DV has no locks for the blocks of its message");

    bool is_container_locked = is_locked(tag, 0);

    if (!type5->told_size || type5->lacks_security_status)
        return tag_fail(tag, BAD_TAG,
                        "the tag does not tell its size, or which blocks are locked, so acsctl "
                        "locks none");
    if (is_container_locked && tag->access != ACCESS_READ_ONLY)
        return tag_fail(tag, REFUSED, "the tag's container is locked, and cannot say read-only");
    return only_check || lock(tag);
}

const struct tag_kind type5_kind = {.type = "5",
                                    .details_size = sizeof(struct type5),
                                    .halts = true,
                                    .open = open_tag,
                                    .fetch = fetch,
                                    .store = store,
                                    .block_access = block_access,
                                    .lay_out = tlv_lay_out,
                                    .find_all_memory = find_all_memory,
                                    .secure = secure};
