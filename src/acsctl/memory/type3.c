#include "acsctl/memory/type3.h"

#include <string.h>

enum {
    POLL_COMMAND = 0x00,
    READ_COMMAND = 0x06,
    WRITE_COMMAND = 0x08,
    /* So many fit a frame with any block numbers. */
    MAX_BLOCKS_AT_ONCE = 12,
};

struct type3 {
    /* Each system of a card has its own. */
    uint8_t idm[IDM_SIZE];
    struct felica_service service;
};

static enum tag_opening open_tag(struct tag *tag)
{
    struct type3 *type3 = tag->details;

    tag->block_size = FELICA_BLOCK_SIZE;
    memcpy(type3->idm, tag->uid, IDM_SIZE);
    return TAG_OPEN;
}

bool felica_exchange(struct tag *tag, struct bytes frame)
{
    uint8_t answer_code = (uint8_t)(frame.data[1] + 1);

    if (!tag_command_with(tag, BYTES(0xFF, 0x00, 0x00, 0x00), frame))
        return false;
    if (!bytes_start_with(tag->reply, BYTES((uint8_t)tag->reply.size, answer_code)))
        return tag_fail(tag, READER_FAILED, "the tag's answer does not fit the command");
    tag->reply = bytes_after(tag->reply, 2);
    return true;
}

struct bytes felica_idm(const struct tag *tag)
{
    const struct type3 *type3 = tag->details;

    return BYTES_OF(type3->idm);
}

bool felica_select_system(struct tag *tag, uint16_t system)
{
    struct type3 *type3 = tag->details;

    if (!felica_exchange(
            tag, BYTES(6, POLL_COMMAND, (uint8_t)(system >> 8), (uint8_t)system, 0x00, 0x00)))
        return false;
    if (tag->reply.size < IDM_SIZE)
        return tag_fail(tag, READER_FAILED, "the tag's answer does not fit the command");
    memcpy(type3->idm, tag->reply.data, IDM_SIZE);
    return true;
}

static size_t at_once(size_t allowed)
{
    return larger(smaller(allowed, MAX_BLOCKS_AT_ONCE), 1);
}

void felica_use_service(struct tag *tag, const struct felica_service *service)
{
    struct type3 *type3 = tag->details;

    if (service->read_code != type3->service.read_code)
        tag_forget(tag, 0, MAX_TAG_SIZE);
    type3->service = *service;
    tag->blocks_per_write = at_once(service->blocks_per_write);
    tag->memory_size = smaller(service->blocks * FELICA_BLOCK_SIZE, MAX_TAG_SIZE);
    tag->has_memory_out_of_reach = service->blocks > MAX_TAG_SIZE / FELICA_BLOCK_SIZE;
}

/* `data` is what a WRITE_COMMAND writes. */
static bool access_blocks(struct tag *tag, uint8_t command, size_t first, size_t count,
                          struct bytes data)
{
    const struct type3 *type3 = tag->details;
    bool writes = command == WRITE_COMMAND;
    struct buffer frame = BUFFER_OF(UINT8_MAX);

    put(&frame, BYTES(0, command));
    put(&frame, BYTES_OF(type3->idm));
    put_u8(&frame, 1);
    put_le16(&frame, writes ? type3->service.write_code : type3->service.read_code);
    put_u8(&frame, (uint8_t)count);
    for (size_t block = first; block < first + count; block++) {
        if (block <= UINT8_MAX)
            put(&frame, BYTES(0x80, (uint8_t)block));
        else
            put(&frame, BYTES(0x00, (uint8_t)block, (uint8_t)(block >> 8)));
    }
    put(&frame, data);
    frame.data[0] = (uint8_t)frame.size;

    bool answered = felica_exchange(tag, buffer_bytes(&frame));

    buffer_wipe(&frame);
    if (!answered)
        return false;
    if (!bytes_start_with(bytes_after(tag->reply, IDM_SIZE), BYTES(0x00)))
        return tag_fail(tag, READER_FAILED, "the tag refused to %s block %zu",
                        writes ? "write" : "give", first);
    return true;
}

static bool fetch(struct tag *tag, size_t block, size_t count)
{
    const struct type3 *type3 = tag->details;

    count = smaller(count, at_once(type3->service.blocks_per_read));
    if (!access_blocks(tag, READ_COMMAND, block, count, NO_BYTES))
        return false;

    /* After the IDm come two status flags and the count. */
    struct bytes data = bytes_after(tag->reply, IDM_SIZE + 3);

    if (data.size != count * FELICA_BLOCK_SIZE)
        return tag_fail(tag, READER_FAILED, "the tag gave %zu bytes for %zu blocks", data.size,
                        count);
    tag_learn(tag, block, data);
    return true;
}

static bool store(struct tag *tag, size_t block, struct bytes data)
{
    return access_blocks(tag, WRITE_COMMAND, block, data.size / FELICA_BLOCK_SIZE, data);
}

const struct tag_kind type3_kind = {.type = "3",
                                    .details_size = sizeof(struct type3),
                                    .open = open_tag,
                                    .fetch = fetch,
                                    .store = store};
