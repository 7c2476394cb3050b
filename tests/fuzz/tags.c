/* A tag of any kind whose memory, and whose other answers, are the input. */
#include "fuzz.h"

#include "acsctl/nfc/reading.h"
#include "acsctl/nfc/tag_layout.h"
#include "acsctl/nfc/writing.h"
#include "common/card/storage_card.h"

#include <stdlib.h>
#include <string.h>

enum {
    MEMORY_SIZE = 4096,
    /* The tag leaves then, which keeps a run short. */
    MAX_COMMANDS = 600,
};

struct fake {
    uint16_t name;
    /* For commands that are no plain reads or writes. */
    struct cursor answers;
    uint8_t memory[MEMORY_SIZE];
    size_t block_size;
    bool blank;
    /* It gets past the magic numbers and checksums, which chance seldom would. */
    bool plausible;
    int commands;
};

static void access_memory(struct fake *fake, struct bytes command, struct buffer *reply)
{
    size_t block = (command.data[2] & 0x7FU) << 8 | command.data[3];
    size_t at = block * fake->block_size;
    size_t size = command.data[4];

    if (command.data[1] == 0xD6 && fake->name == NAME_ULTRALIGHT)
        assert(block > 3 || (block == 3 && fake->blank));
    if (command.data[1] == 0xD6 && fake->name == NAME_CLASSIC_4K)
        assert(block > 3 && block != (block | (block < 128 ? 3 : 15)));
    if (at + size > MEMORY_SIZE)
        return;
    if (command.data[1] == 0xD6)
        memcpy(fake->memory + at, command.data + 5, size);
    else
        put(reply, (struct bytes){fake->memory + at, size});
    put_be16(reply, SW_OK);
}

/* A poll, or a read or write of blocks that follow each other. */
static void answer_felica(struct fake *fake, struct bytes frame, struct buffer *reply)
{
    put(reply, BYTES(0, (uint8_t)(frame.data[1] + 1), 1, 2, 3, 4, 5, 6, 7, 8, 0, 0, 0));
    if (frame.data[1] != 0x00) {
        size_t size = 16 * (size_t)frame.data[13];
        size_t at = 16 * (size_t)frame.data[15] % (MEMORY_SIZE - size);

        if (frame.data[1] == 0x08)
            memcpy(fake->memory + at, frame.data + frame.size - size, size);
        else
            put(reply, (struct bytes){fake->memory + at, size});
    }
    reply->data[0] = (uint8_t)reply->size;
    put_be16(reply, SW_OK);
}

static void make_plausible(struct fake *fake)
{
    struct buffer start = BUFFER_OVER(fake->memory);
    struct type3_attributes attributes;

    if (fake->name == NAME_ULTRALIGHT) {
        start.size = 12;
        put(&start, BYTES(CONTAINER_MAGIC, VERSION_1_0));
    } else if (fake->name == NAME_ICODE_SLI) {
        put(&start, BYTES(CONTAINER_MAGIC, 0x40));
    } else if (fake->name == NAME_FELICA) {
        ndef_read_attributes(BYTES_OF(fake->memory), &attributes);
        attributes.version = VERSION_1_0;
        ndef_put_attributes(&start, &attributes);
    } else if (fake->name == NAME_CLASSIC_4K) {
        /* The input moves to sector 1, and a directory gives sectors 1 to 15 to NDEF. */
        memmove(fake->memory + 64, fake->memory, MEMORY_SIZE - 64);
        start.size = 16;
        put_be16(&start, 0x1401);
        while (start.size < 48)
            put_be16(&start, 0x03E1);
        fake->memory[57] = 0xC1;
    }
}

static bool transmit(void *context, struct bytes command, struct buffer *reply, struct error *error)
{
    struct fake *fake = context;

    if (++fake->commands > MAX_COMMANDS)
        return error_set(error, NO_CARD, "gone");
    if (command.data[1] == 0xB0 || command.data[1] == 0xD6) {
        access_memory(fake, command, reply);
        return true;
    }

    if (fake->plausible && fake->name == NAME_FELICA && command.data[1] == 0x00) {
        answer_felica(fake, bytes_after(command, 5), reply);
        return true;
    }

    struct bytes answer = command.data[1] == 0xCA ? NO_BYTES : take_chunk(&fake->answers);

    put(reply, answer);
    put_be16(reply, answer.size == 1 && answer.data[0] == 0x63 ? 0x6300 : SW_OK);
    return true;
}

static bool reset(void *context, struct error *error)
{
    (void)context, (void)error;
    return true;
}

static void tell_reader(void *context, struct bytes command)
{
    (void)context, (void)command;
}

static void progress(void *context, const char *doing, size_t done, size_t total)
{
    (void)context, (void)doing;
    assert(total > 0 && done <= total);
}

static void exercise(struct tag *tag, size_t size)
{
    static const uint8_t message[2 * UINT8_MAX] = {0xD0};

    assert(tag->area_end <= MAX_TAG_SIZE && tag->memory_size <= MAX_TAG_SIZE);
    if (tag->purpose == FOR_WRITING) {
        tag_write_message(tag, (struct bytes){message, size}, true, false);
    } else if (tag->purpose == FOR_READING) {
        json_decref(tag_read_records(tag));
    } else {
        tag_write_access(tag);
        tag_read_memory(tag);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const uint8_t kinds[][3] = {{STANDARD_14443A_3, NAME_ULTRALIGHT, 4},
                                       {STANDARD_14443A_3, NAME_CLASSIC_4K, 16},
                                       {STANDARD_FELICA, NAME_FELICA, 16},
                                       {STANDARD_15693_3, NAME_ICODE_SLI, 4},
                                       {0, NAME_NONE, 1}};
    struct cursor input = cursor_over((struct bytes){data, size});
    const uint8_t *kind = kinds[take_u8(&input) % COUNT_OF(kinds)];
    uint8_t choices = take_u8(&input);
    size_t message_size = 2 * (size_t)take_u8(&input);
    struct fake fake = {
        .name = kind[1], .block_size = kind[2], .answers = cursor_over(take_chunk(&input))};
    struct tag_port port = {transmit, reset, tell_reader,
                            progress, &fake, choices & 1 ? FAMILY_ACR1252 : FAMILY_WALLETMATE2};
    struct tag_keys keys = {.classic_count = 1, .has_password = (choices & 2) != 0};
    uint8_t storage[20];
    struct buffer atr = BUFFER_OVER(storage);

    put(&atr, BYTES(0x3B, 0x8F, 0x80, 0x01));
    put(&atr, kind[0] != 0 ? STORAGE_CARD_PREFIX : BYTES(1, 2, 3, 4, 5, 6, 7, 8));
    put(&atr, BYTES(kind[0], 0, kind[1], 0, 0, 0, 0));
    put_u8(&atr, bytes_xor(bytes_after(buffer_bytes(&atr), 1)));
    put(&BUFFER_OVER(fake.memory), bytes_head(input.rest, MEMORY_SIZE));
    fake.plausible = choices < 0xC0;
    if (fake.plausible)
        make_plausible(&fake);
    fake.blank = memcmp(fake.memory + 12, "\0\0\0\0", 4) == 0;

    struct tag *tag = tag_open(&port, buffer_bytes(&atr), &keys, (choices >> 2) % 3);

    exercise(tag, message_size);
    tag_close(tag);
    free(tag);
    return 0;
}
