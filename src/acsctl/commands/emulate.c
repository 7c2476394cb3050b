/* acsctl emulate: the reader plays an NFC tag. */
#include "acsctl/commands/commands.h"

#include "acsctl/readers/devices.h"
#include "acsctl/readers/escape.h"

#include "acsctl/cards/ndef.h"
#include "acsctl/manual/manual.h"

#include <string.h>

enum {
    READER_MODE = 0x00,
    FELICA_MODE = 0x03,
    FELICA_BLOCKS = 9,
    FELICA_BLOCK_SIZE = 16,
    CONTAINER_SIZE = 4,
    /* The serial number and lock bytes that come before the capability container. */
    TYPE2_HEADER_SIZE = 12,
    /* As in the manuals' own example, and short enough for Bluetooth. */
    PIECE_SIZE = 168,
    MAX_MEMORY = 2000,
};

struct tag {
    const struct device *device;
    uint8_t mode;
    /* What the long form of the commands calls the first byte of `memory`. */
    size_t origin;
    struct buffer memory;
};

static enum outcome enter_mode(const struct device *device, uint8_t mode)
{
    struct bytes command = BYTES(0xE0, 0, 0, 0x40, 3, mode, 0, 0);
    uint8_t storage[REPLY_SIZE];
    struct buffer data = BUFFER_OVER(storage);
    enum outcome outcome = escape_ask(device, command, 3, &data);

    if (outcome == DONE && data.data[0] != mode)
        return escape_odd_reply(device, command, buffer_bytes(&data));
    return outcome;
}

/* Writes `piece`, or reads `size` bytes if it is empty. */
static enum outcome access_memory(const struct tag *tag, bool long_form, size_t address,
                                  size_t size, struct bytes piece, struct buffer *data)
{
    uint8_t storage[PIECE_SIZE + 10];
    struct buffer command = BUFFER_OVER(storage);
    bool writing = piece.size > 0;

    put(&command,
        BYTES(0xE0, 0, long_form, 0x60, (uint8_t)(4 + long_form + piece.size), writing, tag->mode));
    if (long_form)
        put_u8(&command, (uint8_t)(address >> 8));
    put(&command, BYTES((uint8_t)address, (uint8_t)size));
    put(&command, piece);

    enum outcome outcome =
        escape_ask(tag->device, buffer_bytes(&command), writing ? 3 : size, data);

    if (outcome == DONE && writing &&
        !bytes_equal(buffer_bytes(data), BYTES((uint8_t)size, 0x90, 0x00)))
        return escape_odd_reply(tag->device, buffer_bytes(&command), buffer_bytes(data));
    return outcome;
}

/* The manuals give two origins for the long form, so look for what has just been written. */
static enum outcome find_origin(struct tag *tag)
{
    struct bytes written = bytes_head(buffer_bytes(&tag->memory), TYPE2_HEADER_SIZE);
    uint8_t storage[REPLY_SIZE];
    struct buffer data = BUFFER_OVER(storage);

    for (tag->origin = 0; tag->origin <= TYPE2_HEADER_SIZE; tag->origin += TYPE2_HEADER_SIZE) {
        enum outcome outcome = access_memory(tag, true, tag->origin, written.size, NO_BYTES, &data);

        if (outcome != DONE || bytes_equal(buffer_bytes(&data), written))
            return outcome;
    }
    return fail(READER_FAILED, "the %s's tag memory is not where its manual says",
                tag->device->model);
}

static enum outcome write_piece(const struct tag *tag, size_t at)
{
    struct bytes piece = bytes_head(bytes_after(buffer_bytes(&tag->memory), at), PIECE_SIZE);
    bool long_form = at > UINT8_MAX;
    size_t address = long_form ? tag->origin + at : at;
    uint8_t storage[REPLY_SIZE];
    struct buffer data = BUFFER_OVER(storage);
    enum outcome outcome = access_memory(tag, long_form, address, piece.size, piece, &data);

    if (outcome == DONE)
        outcome = access_memory(tag, long_form, address, piece.size, NO_BYTES, &data);
    if (outcome == DONE && !bytes_equal(buffer_bytes(&data), piece))
        return fail(READER_FAILED, "the %s did not keep what was written at %zu",
                    tag->device->model, at);
    return outcome;
}

static enum outcome load(struct tag *tag)
{
    /* The way from one kind of tag to the other leads through reader mode. */
    enum outcome outcome = enter_mode(tag->device, READER_MODE);

    if (outcome == DONE)
        outcome = enter_mode(tag->device, tag->mode);
    for (size_t at = 0; at < tag->memory.size && outcome == DONE; at += PIECE_SIZE) {
        if (at > UINT8_MAX && at - PIECE_SIZE <= UINT8_MAX)
            outcome = find_origin(tag);
        if (outcome == DONE)
            outcome = write_piece(tag, at);
    }
    return outcome;
}

/* A type 2 tag if the message fits one, as every phone reads those; otherwise a FeliCa. */
static bool lay_out(struct tag *tag, struct bytes message)
{
    const struct manual *manual = manual_of(tag->device->family);

    tag->mode = manual->type2_mode;
    ndef_put_type2_memory(&tag->memory, message, manual->type2_size);
    if (!tag->memory.overflow && tag->memory.size <= CONTAINER_SIZE + manual->type2_size)
        return true;
    tag->mode = FELICA_MODE;
    buffer_wipe(&tag->memory);
    ndef_put_type3_memory(&tag->memory, message, FELICA_BLOCKS);
    return message.size <= (size_t)FELICA_BLOCKS * FELICA_BLOCK_SIZE;
}

static enum outcome emulate(struct device *device, const struct request *request, void *unused)
{
    uint8_t message_storage[MAX_MEMORY];
    uint8_t memory_storage[MAX_MEMORY];
    struct buffer message = BUFFER_OVER(message_storage);
    struct tag tag = {.device = device, .memory = BUFFER_OVER(memory_storage)};
    size_t room = manual_of(device->family)->type2_size;

    (void)unused;
    if (room == 0)
        return fail(NOT_ON_THIS_MODEL, "the %s cannot emulate a tag", device->model);
    if (request->word_count == 1)
        return enter_mode(device, READER_MODE);
    (strcmp(request->words[0], "url") == 0 ? ndef_put_url : ndef_put_text)(&message,
                                                                           request->words[1]);
    if (message.overflow || !lay_out(&tag, buffer_bytes(&message)))
        return fail(BAD_INPUT, "that is too long for the %s, whose tag holds %zu bytes of NDEF",
                    device->model,
                    room > UINT8_MAX ? room - 5 : (size_t)FELICA_BLOCKS * FELICA_BLOCK_SIZE);

    enum outcome outcome = load(&tag);

    if (outcome == DONE)
        print_line("The %s is a type %c tag now, and sees no cards until `acsctl emulate off`.",
                   device->model, tag.mode == FELICA_MODE ? '3' : '2');
    return outcome;
}

enum outcome command_emulate(const struct request *request)
{
    const char *kind = request->words[0];
    bool has_content = strcmp(kind, "url") == 0 || strcmp(kind, "text") == 0;

    if (request->word_count == 1 ? strcmp(kind, "off") != 0 : !has_content)
        return fail(BAD_INPUT, "expected `url URL`, `text TEXT` or `off`");

    json_t *as_utf8 = json_string(has_content ? request->words[1] : "");

    if (as_utf8 == NULL)
        return fail(BAD_INPUT, "the %s is not UTF-8", kind);
    json_decref(as_utf8);
    return with_device(request, emulate, NULL);
}
