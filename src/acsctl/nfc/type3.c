/* NFC Forum type 3: FeliCa. */
#include "acsctl/nfc/tag.h"

#include "acsctl/nfc/tag_layout.h"

#include <string.h>

enum {
    BLOCK_BYTES = 16,
    IDM_SIZE = 8,
    POLL_COMMAND = 0x00,
    READ_COMMAND = 0x06,
    WRITE_COMMAND = 0x08,
    READ_SERVICE = 0x000B,
    WRITE_SERVICE = 0x0009,
    /* So many fit a frame with any block numbers. */
    MAX_BLOCKS_AT_ONCE = 12,
};

struct type3 {
    /* The IDm of the NDEF system, which need not be the card's first system. */
    uint8_t idm[IDM_SIZE];
    struct type3_attributes attributes;
};

/* Leaves what follows the answer's length and code in `reply`. */
static bool exchange(struct tag *tag, struct bytes frame)
{
    if (!tag_command_with(tag, BYTES(0xFF, 0x00, 0x00, 0x00), frame))
        return false;
    if (!bytes_start_with(tag->reply,
                          BYTES((uint8_t)tag->reply.size, (uint8_t)(frame.data[1] + 1))))
        return tag_fail(tag, READER_FAILED, "the tag's answer does not fit the command");
    tag->reply = bytes_after(tag->reply, 2);
    return true;
}

/* Writes `data`, or reads if there is none. */
static bool access_blocks(struct tag *tag, size_t first, size_t count, struct bytes data)
{
    const struct type3 *type3 = tag->details;
    uint8_t storage[UINT8_MAX];
    struct buffer frame = BUFFER_OVER(storage);

    put(&frame, BYTES(0, data.size > 0 ? WRITE_COMMAND : READ_COMMAND));
    put(&frame, BYTES_OF(type3->idm));
    put_u8(&frame, 1);
    put_le16(&frame, data.size > 0 ? WRITE_SERVICE : READ_SERVICE);
    put_u8(&frame, (uint8_t)count);
    for (size_t block = first; block < first + count; block++)
        put(&frame, block <= UINT8_MAX ? BYTES(0x80, (uint8_t)block)
                                       : BYTES(0x00, (uint8_t)block, (uint8_t)(block >> 8)));
    put(&frame, data);
    storage[0] = (uint8_t)frame.size;

    bool answered = exchange(tag, buffer_bytes(&frame));

    buffer_wipe(&frame);
    if (!answered)
        return false;
    return bytes_start_with(bytes_after(tag->reply, IDM_SIZE), BYTES(0x00)) ||
           tag_fail(tag, READER_FAILED, "the tag refused to %s block %zu",
                    data.size > 0 ? "write" : "give", first);
}

static size_t at_once(uint8_t allowed)
{
    return allowed > 0 ? smaller(allowed, MAX_BLOCKS_AT_ONCE) : 1;
}

static bool fetch(struct tag *tag, size_t block, size_t count)
{
    const struct type3 *type3 = tag->details;

    count = smaller(count, at_once(type3->attributes.blocks_per_read));
    if (!access_blocks(tag, block, count, NO_BYTES))
        return false;

    /* After the IDm come two status flags and the count. */
    struct bytes data = bytes_after(tag->reply, IDM_SIZE + 3);

    if (data.size != count * BLOCK_BYTES)
        return tag_fail(tag, READER_FAILED, "the tag gave %zu bytes for %zu blocks", data.size,
                        count);
    return tag_learn(tag, block, data);
}

static bool store(struct tag *tag, size_t block, struct bytes data)
{
    return access_blocks(tag, block, data.size / BLOCK_BYTES, data);
}

/* No manual shows a poll for one system, so the system that the reader found is the second way. */
static bool find_ndef_system(struct tag *tag)
{
    struct type3 *type3 = tag->details;

    if (exchange(tag, BYTES(6, POLL_COMMAND, 0x12, 0xFC, 0x00, 0x00)) &&
        tag->reply.size >= IDM_SIZE) {
        memcpy(type3->idm, tag->reply.data, IDM_SIZE);
        return true;
    }
    memcpy(type3->idm, tag->uid, IDM_SIZE);
    return tag_load(tag, 0, ATTRIBUTES_SIZE) &&
           ndef_read_attributes(tag_bytes(tag, 0, ATTRIBUTES_SIZE), &type3->attributes) &&
           type3->attributes.version >> 4 == 1;
}

static bool open_tag(struct tag *tag)
{
    struct type3 *type3 = tag->details;
    const struct type3_attributes *attributes = &type3->attributes;

    tag->block_size = BLOCK_BYTES;
    tag->memory_size = ATTRIBUTES_SIZE;
    if (!find_ndef_system(tag)) {
        tag->memory_size = 0;
        return tag_fail(tag, BAD_TAG, "this FeliCa has no NDEF system, and acsctl cannot make one");
    }
    if (!tag_load(tag, 0, ATTRIBUTES_SIZE))
        return false;
    if (!ndef_read_attributes(tag_bytes(tag, 0, ATTRIBUTES_SIZE), &type3->attributes)) {
        tag->state = TAG_DAMAGED;
        return tag_fail(tag, BAD_TAG,
                        "the tag is damaged: its attribute block has a wrong checksum");
    }
    if (attributes->version >> 4 != 1)
        return tag_fail(tag, BAD_TAG, NOT_NDEF_VERSION_1);
    tag->blocks_per_write = at_once(attributes->blocks_per_write);
    tag->memory_size = smaller(((size_t)attributes->blocks + 1) * BLOCK_BYTES, MAX_TAG_SIZE);
    tag->has_memory_out_of_reach = attributes->blocks >= MAX_TAG_SIZE / BLOCK_BYTES;
    tag->area_end = tag->memory_size;
    tag->message_at = ATTRIBUTES_SIZE;
    tag->capacity = tag->memory_size - ATTRIBUTES_SIZE;
    tag->access = attributes->writable ? ACCESS_WRITABLE : ACCESS_READ_ONLY;
    tag->message_size = attributes->write_under_way ? 0 : attributes->message_size;
    tag->state = TAG_FORMATTED;
    return true;
}

static bool lay_out(struct tag *tag, struct bytes message, struct tag_plan *plan)
{
    const struct type3 *type3 = tag->details;
    struct type3_attributes attributes = type3->attributes;
    uint8_t storage[ATTRIBUTES_SIZE];

    attributes.write_under_way = true;
    attributes.message_size = 0;
    ndef_put_attributes(&BUFFER_OVER(plan->empty_header), &attributes);
    plan->header_size = ATTRIBUTES_SIZE;
    attributes.write_under_way = false;
    attributes.message_size = (uint32_t)message.size;
    ndef_put_attributes(&BUFFER_OVER(storage), &attributes);
    plan_put(plan, tag, plan_put(plan, tag, 0, BYTES_OF(storage)), message);
    return true;
}

const struct tag_kind type3_kind = {.type = "3",
                                    .details_size = sizeof(struct type3),
                                    .open = open_tag,
                                    .fetch = fetch,
                                    .store = store,
                                    .lay_out = lay_out};
