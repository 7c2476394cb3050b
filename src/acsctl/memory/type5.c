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
    UID_START = 0xE0,
    READ_SIZE = 32,
    MAKER_ST = 0x02,
    MAKER_NXP = 0x04,
    MAKER_TI = 0x07,
    /* A request's flags: the high data rate, the tag's address and the option flag. */
    WITH_OPTION_FLAG = 0x62,
    /* The reader then adds the address too. */
    READERS_OWN_FLAGS = 0x00,
};

/* A tag sends its UID's last byte first. Readers give either order. */
static void put_uid_as_sent(struct buffer *out, const struct tag *tag)
{
    bool is_as_sent = tag->uid[UID_SIZE - 1] == UID_START;

    for (size_t i = 0; i < UID_SIZE; i++)
        put_u8(out, tag->uid[is_as_sent ? i : UID_SIZE - 1 - i]);
}

/* A UID starts with E0 and the codes of the maker and the product. */
static bool uid_starts_with(const struct tag *tag, struct bytes start)
{
    uint8_t reversed[UID_SIZE];

    for (size_t i = 0; i < UID_SIZE; i++)
        reversed[i] = tag->uid[UID_SIZE - 1 - i];
    return bytes_start_with(BYTES_OF(reversed), start) ||
           bytes_start_with(BYTES_OF(tag->uid), start);
}

static bool pass_through_with(struct tag *tag, uint8_t flags, struct bytes command)
{
    if (tag_command_with(tag, BYTES(0xFF, 0xFB, 0x00, flags), command))
        return true;
    tag_revive(tag);
    return false;
}

static bool pass_through(struct tag *tag, struct bytes command)
{
    return pass_through_with(tag, READERS_OWN_FLAGS, command);
}

/* A Tag-it of Texas Instruments writes and locks only with it. */
static bool needs_option_flag(const struct tag *tag)
{
    return uid_starts_with(tag, BYTES(UID_START, MAKER_TI));
}

/* Sends Write Single Block or Lock Block. */
static bool change_block(struct tag *tag, uint8_t code, size_t block, struct bytes data)
{
    struct buffer command = BUFFER_OF(2 + UID_SIZE + MAX_BLOCK_SIZE);
    uint8_t flags = needs_option_flag(tag) ? WITH_OPTION_FLAG : READERS_OWN_FLAGS;

    put_u8(&command, code);
    if (flags != READERS_OWN_FLAGS)
        put_uid_as_sent(&command, tag);
    put_u8(&command, (uint8_t)block);
    put(&command, data);

    bool done = pass_through_with(tag, flags, buffer_bytes(&command));

    buffer_wipe(&command);
    return done;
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

/* No manual says that Update Binary suits every tag, so the tag's own command is another way. */
static bool store(struct tag *tag, size_t block, struct bytes data)
{
    size_t at = block * tag->block_size;

    if (block >= SHORT_BLOCKS)
        return tag_update_binary(tag, block, data);
    if (needs_option_flag(tag)) {
        if (change_block(tag, WRITE_SINGLE_BLOCK, block, data) || tag_took_write(tag, at, data))
            return true;
        return tag_update_binary(tag, block, data);
    }
    if (tag_update_binary(tag, block, data) || tag_took_write(tag, at, data))
        return true;
    return change_block(tag, WRITE_SINGLE_BLOCK, block, data);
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

/* The last block of an ICODE DNA, ICODE 3, SLIX2 or NTAG 5 switch is a counter. */
size_t type5_user_size(const struct tag *tag)
{
    size_t blocks = tag->memory_size / tag->block_size;
    bool is_nxp = uid_starts_with(tag, BYTES(UID_START, MAKER_NXP));
    bool has_counter = is_nxp && tag->purpose != FOR_READING && tag->block_size == 4 &&
                       (blocks == 64 || blocks == 76 || blocks == 80 || blocks == 128);

    return tag->memory_size - (has_counter ? tag->block_size : 0);
}

static enum block_role block_role(struct tag *tag, size_t block)
{
    return block * tag->block_size < type5_user_size(tag) ? BLOCK_USER_MEMORY : BLOCK_COUNTER;
}

enum lock_status {
    LOCK_UNTOLD,
    LOCK_OPEN,
    LOCK_SET,
};

static enum lock_status ask_for_lock(struct tag *tag, size_t block)
{
    if (!pass_through(tag, BYTES(GET_SECURITY_STATUS, (uint8_t)block, 0)) || tag->reply.size != 1)
        return LOCK_UNTOLD;
    return tag->reply.data[0] & 1 ? LOCK_SET : LOCK_OPEN;
}

bool type5_is_locked(struct tag *tag, size_t block)
{
    struct type5 *type5 = tag->details;

    if (type5->lacks_security_status || block >= SHORT_BLOCKS)
        return false;

    enum lock_status status = ask_for_lock(tag, block);

    type5->lacks_security_status = status == LOCK_UNTOLD;
    return status == LOCK_SET;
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
        if (uid_starts_with(tag, BYTES(UID_START, MAKER_ST, products[i])))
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
    if (!tag_may_change(tag))
        return false;
    /* Some tags answer too late for the reader, so only the block's status decides. */
    change_block(tag, LOCK_BLOCK, block, NO_BYTES);

    enum lock_status status = ask_for_lock(tag, block);

    /* Such a tag may still have been busy. */
    if (status == LOCK_UNTOLD)
        status = ask_for_lock(tag, block);
    if (status == LOCK_OPEN)
        return tag_fail(tag, READER_FAILED, "the tag did not lock block %zu, and may be unable to",
                        block);
    tag->was_changed = true;
    if (status == LOCK_UNTOLD)
        return tag_fail(tag, READER_FAILED, "the tag does not tell whether it has locked block %zu",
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
