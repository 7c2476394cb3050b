/* NFC Forum type 5: a container in the first block of an ISO 15693 tag, and then TLVs. */
#include "acsctl/ndef/tlv.h"

#include "acsctl/memory/type5.h"

enum {
    /* For tags whose block numbers have two bytes. */
    LONG_CONTAINER_MAGIC = 0xE2,
    CONTAINER_SIZE = 4,
    LONG_CONTAINER_SIZE = 8,
    /* The container's second byte has the version, and two bits each for reading and writing. */
    VERSION_1_OPEN_TO_ALL = 0x40,
    READ_ACCESS = 0x0C,
    WRITE_ACCESS = 0x03,
    WRITTEN_BY_ALL = 0x00,
    WRITTEN_BY_NONE = 0x03,
};

static bool find_blank(struct ndef_tag *ndef)
{
    struct tag *tag = ndef->tag;
    size_t eighths = smaller((type5_user_size(tag) - CONTAINER_SIZE) / 8, UINT8_MAX);

    ndef->needs_container = eighths > 0 || tag->purpose == FOR_READING;
    put(&BUFFER_OVER(ndef->container),
        BYTES(CONTAINER_MAGIC, VERSION_1_OPEN_TO_ALL, (uint8_t)eighths, 0x00));
    ndef->area_start = CONTAINER_SIZE;
    ndef->area_end = CONTAINER_SIZE + 8 * eighths;
    /* A tag that has not told its size has at least the blocks of the smallest chip. */
    if (eighths == 0) {
        tag->memory_size =
            larger(tag->memory_size, MAX_BLOCK_SIZE / tag->block_size * tag->block_size);
        ndef->area_end = tag->memory_size;
    }
    return tlv_fail_as_blank(ndef);
}

/* For a tag that has not told its size. Only a mere read takes the container's word for it. */
static void size_by_container(struct tag *tag, size_t claimed_blocks)
{
    size_t reachable = type5_reachable_blocks(tag);
    size_t blocks = smaller(claimed_blocks, reachable);

    if (tag->purpose == FOR_READING)
        tag->memory_size = blocks * tag->block_size;
    else
        type5_count_blocks(tag, blocks, blocks);
    tag->has_memory_out_of_reach =
        tag->memory_size == reachable * tag->block_size && claimed_blocks > reachable + 2;
}

static bool find_formatted(struct ndef_tag *ndef)
{
    struct tag *tag = ndef->tag;
    struct type5 *type5 = tag->details;
    const uint8_t *container = tag->memory;
    size_t eighths = container[2];

    ndef->area_start = eighths > 0 ? CONTAINER_SIZE : LONG_CONTAINER_SIZE;
    if (eighths == 0) {
        if (!type5->told_size)
            tag->memory_size += tag->block_size;
        if (!tag_load(tag, 0, LONG_CONTAINER_SIZE))
            return false;
        eighths = (size_t)container[6] << 8 | container[7];
    }

    /* This can be too much, since many makers count the container's own bytes in its size. */
    size_t claimed = ndef->area_start + 8 * eighths;
    size_t claimed_blocks = (claimed + tag->block_size - 1) / tag->block_size;

    /* Get System Information cannot tell of more than 256 blocks. */
    if (container[0] == LONG_CONTAINER_MAGIC && claimed_blocks > SHORT_BLOCKS)
        type5->told_size = false;
    if (!type5->told_size)
        size_by_container(tag, claimed_blocks);
    ndef->area_end = smaller(claimed, type5_user_size(tag));
    ndef->forbids_reading = (container[1] & READ_ACCESS) != 0;
    if ((container[1] & WRITE_ACCESS) == WRITTEN_BY_NONE)
        ndef->access = ACCESS_READ_ONLY;
    else if ((container[1] & WRITE_ACCESS) != WRITTEN_BY_ALL)
        ndef->access = ACCESS_PROTECTED;
    return tlv_find(ndef, NULL);
}

static bool find(struct ndef_tag *ndef)
{
    struct bytes container = tag_bytes(ndef->tag, 0, CONTAINER_SIZE);
    uint8_t magic = container.data[0];

    if (bytes_equal(container, BYTES(0x00, 0x00, 0x00, 0x00)) ||
        bytes_equal(container, BYTES(0xFF, 0xFF, 0xFF, 0xFF)))
        return find_blank(ndef);
    if ((magic != CONTAINER_MAGIC && magic != LONG_CONTAINER_MAGIC) || container.data[1] >> 6 > 1)
        return tag_fail(ndef->tag, BAD_TAG, NOT_NDEF_VERSION_1);
    return find_formatted(ndef);
}

static bool can_lock(struct ndef_tag *ndef)
{
    if (!type5_can_lock(ndef->tag))
        return false;
    if (ndef->access != ACCESS_READ_ONLY && type5_is_locked(ndef->tag, 0))
        return tag_fail(ndef->tag, REFUSED,
                        "the tag's container is locked, and cannot say read-only");
    return true;
}

static bool mark_read_only(struct tag *tag)
{
    struct buffer block = BUFFER_OF(MAX_BLOCK_SIZE);

    put(&block, tag_block(tag, 0));
    block.data[1] |= WRITTEN_BY_NONE;
    tag_list_block_change(tag, 0, buffer_bytes(&block));
    return tag_write_blocks(tag, 0, buffer_bytes(&block));
}

/* The container comes last, so that a chip that cannot lock the message's blocks loses nothing. */
static bool lock(struct ndef_tag *ndef)
{
    struct tag *tag = ndef->tag;

    for (size_t block = (larger(ndef->area_end, 1) - 1) / tag->block_size; block > 0; block--) {
        tag_progress(tag, "Locking", ndef->area_end - block * tag->block_size, ndef->area_end);
        if (!type5_lock_block(tag, block))
            return false;
    }
    if (ndef->access != ACCESS_READ_ONLY && !mark_read_only(tag))
        return false;
    return type5_lock_block(tag, 0);
}

const struct ndef_mapping type5_mapping = {
    .kind = &type5_kind, .find = find, .lay_out = tlv_lay_out, .can_lock = can_lock, .lock = lock};
