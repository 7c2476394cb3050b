/* NFC Forum type 5: ISO 15693. */
#include "acsctl/nfc/kinds.h"

#include "acsctl/nfc/tag_layout.h"
#include "acsctl/nfc/tlv.h"

#include <string.h>

enum {
    READ_SINGLE_BLOCK = 0x20,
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
    /* What one byte numbers, which is all that the ACR1555U's manual allows. */
    SHORT_BLOCKS = 256,
    WALLETMATE2_BLOCKS = 2048,
};

struct type5 {
    /* Both commands are optional. */
    bool lacks_security_status;
    bool lacks_multiple_reads;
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

static bool open_blank(struct tag *tag, size_t size)
{
    size_t eighths = size > CONTAINER_SIZE ? smaller((size - CONTAINER_SIZE) / 8, UINT8_MAX) : 0;

    if (eighths == 0 && tag->purpose != FOR_READING)
        return tag_fail(tag, BAD_TAG,
                        "the tag is blank, and does not tell the size to format it with");
    put(&BUFFER_OVER(tag->container),
        BYTES(CONTAINER_MAGIC, VERSION_1_OPEN_TO_ALL, (uint8_t)eighths, 0x00));
    tag->area_start = CONTAINER_SIZE;
    tag->area_end = CONTAINER_SIZE + 8 * eighths;
    return tlv_open_blank(tag);
}

static bool open_formatted(struct tag *tag, size_t told)
{
    const uint8_t *container = tag->memory;
    size_t blocks = tag->port->family == FAMILY_WALLETMATE2 ? WALLETMATE2_BLOCKS : SHORT_BLOCKS;
    size_t eighths = container[2];

    tag->area_start = eighths > 0 ? CONTAINER_SIZE : LONG_CONTAINER_SIZE;
    if (eighths == 0) {
        tag->memory_size += told == 0 ? tag->block_size : 0;
        if (!tag_load(tag, 0, LONG_CONTAINER_SIZE))
            return false;
        eighths = (size_t)container[6] << 8 | container[7];
    }

    size_t claimed = tag->area_start + 8 * eighths;
    size_t reach = smaller(blocks, MAX_TAG_SIZE / tag->block_size) * tag->block_size;

    /* Many containers count themselves in. A tag with more than 256 blocks cannot tell so. */
    if (told == 0 ||
        (container[0] == LONG_CONTAINER_MAGIC && claimed > SHORT_BLOCKS * tag->block_size))
        tag->memory_size =
            smaller((claimed + tag->block_size - 1) / tag->block_size * tag->block_size, reach);
    tag->area_end = smaller(claimed, tag->memory_size);
    if ((container[1] & 0x03) != 0)
        tag->access = (container[1] & 0x03) == 0x03 ? ACCESS_READ_ONLY : ACCESS_PROTECTED;
    return tlv_open(tag, NULL);
}

static bool open_tag(struct tag *tag)
{
    const uint8_t *container = tag->memory;

    if (!tag_is_on_acr1552(tag))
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

    tag->memory_size = told > 0 ? told : tag->block_size;
    if (memcmp(container, "\0\0\0\0", CONTAINER_SIZE) == 0 ||
        memcmp(container, "\xFF\xFF\xFF\xFF", CONTAINER_SIZE) == 0)
        return open_blank(tag, told);
    if ((container[0] != CONTAINER_MAGIC && container[0] != LONG_CONTAINER_MAGIC) ||
        container[1] >> 6 > 1)
        return tag_fail(tag, BAD_TAG,
                        "the tag is formatted for something other than NDEF version 1");
    return open_formatted(tag, told);
}

static enum tag_access block_access(struct tag *tag, size_t block)
{
    struct type5 *type5 = tag->details;

    if (type5->lacks_security_status || block >= SHORT_BLOCKS)
        return ACCESS_WRITABLE;
    type5->lacks_security_status =
        !pass_through(tag, BYTES(GET_SECURITY_STATUS, (uint8_t)block, 0));
    if (type5->lacks_security_status || tag->reply.size != 1 || (tag->reply.data[0] & 1) == 0)
        return ACCESS_WRITABLE;
    tag_fail(tag, REFUSED, "block %zu of the tag is locked", block);
    return ACCESS_READ_ONLY;
}

const struct tag_kind type5_kind = {.type = "5",
                                    .details_size = sizeof(struct type5),
                                    .halts = true,
                                    .open = open_tag,
                                    .fetch = fetch,
                                    .store = tag_update_binary,
                                    .block_access = block_access,
                                    .lay_out = tlv_lay_out};
