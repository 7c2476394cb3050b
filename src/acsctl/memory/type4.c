#include "acsctl/memory/type4.h"

#include <string.h>

enum {
    /* Le 00 and extended APDUs are avoided, which not all tags take. */
    MAX_CHUNK = 255,
    /* A refusal of so few bytes is taken to have another cause than their number. */
    LEAST_CHUNK = 16,
    SW_CONDITIONS_NOT_MET = 0x6985,
    MAX_READ_ATTEMPTS = 3,
    ATQA_SIZE = 2,
    SAK_WITH_CLASSIC_1K = 0x28,
    SAK_WITH_CLASSIC_4K = 0x38,
};

struct type4 {
    const struct type4_application *application;
    uint16_t file;
    size_t bytes_per_read;
};

static enum tag_opening open_tag(struct tag *tag)
{
    tag->block_size = 1;
    return TAG_OPEN;
}

bool type4_select_application(struct tag *tag, const struct type4_application *application)
{
    struct type4 *type4 = tag->details;

    type4->application = application;
    return tag_command(tag, application->select);
}

bool type4_select_file(struct tag *tag, uint16_t file)
{
    struct type4 *type4 = tag->details;

    type4->file = file;
    if (!tag_command_with(tag, BYTES(0x00, 0xA4, 0x00, type4->application->file_option),
                          BYTES((uint8_t)(file >> 8), (uint8_t)file)))
        return tag_fail(tag, BAD_TAG, "the tag is damaged: it lacks its file %04X", file);
    return true;
}

bool type4_select_again(struct tag *tag)
{
    const struct type4 *type4 = tag->details;

    if (!type4_select_application(tag, type4->application))
        return false;
    return type4_select_file(tag, type4->file);
}

/* An ACR1252U can lose the selection, and then answers 69 85. */
bool type4_read_file(struct tag *tag, size_t at, size_t size)
{
    struct bytes command = BYTES(0x00, 0xB0, (uint8_t)(at >> 8), (uint8_t)at, (uint8_t)size);

    for (int attempt = 1; !tag_command(tag, command); attempt++) {
        if (tag->status_word != SW_CONDITIONS_NOT_MET || attempt == MAX_READ_ATTEMPTS)
            return false;
        if (!type4_select_again(tag))
            return false;
    }
    if (tag->reply.size == 0 || tag->reply.size > size)
        return tag_fail(tag, BAD_TAG, "the tag gave %zu bytes for %zu", tag->reply.size, size);
    return true;
}

void type4_use_file(struct tag *tag, size_t size, size_t bytes_per_read, size_t bytes_per_write)
{
    struct type4 *type4 = tag->details;

    type4->bytes_per_read = smaller(bytes_per_read, MAX_CHUNK);
    tag->blocks_per_write = smaller(bytes_per_write, MAX_CHUNK);
    tag->memory_size = smaller(size, MAX_TAG_SIZE);
    tag->has_memory_out_of_reach = size > MAX_TAG_SIZE;
}

/* A type A card's activation is its ATQA, its UID and its SAK. */
static bool emulates_classic(struct tag *tag)
{
    struct bytes command = tag_reader(tag)->activation_command;

    if (command.size == 0 || !tag_command(tag, command))
        return false;

    struct bytes sak = bytes_after(tag->reply, ATQA_SIZE + tag->uid_size);

    return bytes_equal(sak, BYTES(SAK_WITH_CLASSIC_1K)) ||
           bytes_equal(sak, BYTES(SAK_WITH_CLASSIC_4K));
}

void type4_hint_at_classic(struct tag *tag)
{
    struct error cause = tag->error;

    if (emulates_classic(tag)) {
        text_append(cause.text, sizeof(cause.text),
                    "; the card is also a MIFARE Classic, which the reader shows after `acsctl set "
                    "prefer-iso14443-4=off`");
        FOR_EACH_SETTING (setting, tag->port->family) {
            if (strcmp(setting->name, "prefer-mifare-emulation") == 0)
                text_append(cause.text, sizeof(cause.text), " or `acsctl set %s=on`",
                            setting->name);
        }
    }
    if (!tag->lost)
        tag->error = cause;
}

/*
 * Some tags take fewer bytes at once than they promise, so a refusal is
 * followed by half as many.
 */
static bool may_be_too_long(const struct tag *tag, size_t size)
{
    return !tag->lost && tag->status_word != SW_OK && size > LEAST_CHUNK;
}

static bool fetch(struct tag *tag, size_t at, size_t count)
{
    struct type4 *type4 = tag->details;
    size_t wanted = smaller(count, type4->bytes_per_read);
    size_t size = wanted;

    while (!type4_read_file(tag, at, size)) {
        if (!may_be_too_long(tag, size))
            return false;
        size /= 2;
    }
    if (size < wanted)
        type4->bytes_per_read = size;
    tag_learn(tag, at, tag->reply);
    return true;
}

static bool store(struct tag *tag, size_t at, struct bytes data)
{
    size_t step = tag->blocks_per_write;

    while (data.size > 0) {
        struct bytes piece = bytes_head(data, step);

        if (tag_command_with(tag, BYTES(0x00, 0xD6, (uint8_t)(at >> 8), (uint8_t)at), piece)) {
            tag->blocks_per_write = step;
            at += piece.size;
            data = bytes_after(data, piece.size);
        } else if (may_be_too_long(tag, piece.size)) {
            step = piece.size / 2;
        } else {
            return false;
        }
    }
    return true;
}

const struct tag_kind type4_kind = {.type = "4",
                                    .details_size = sizeof(struct type4),
                                    .hides_unused_memory = true,
                                    .open = open_tag,
                                    .fetch = fetch,
                                    .store = store};
