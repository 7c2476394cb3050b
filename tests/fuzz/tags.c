/* A tag of any kind whose memory, and whose other answers, are the input. */
#include "fuzz.h"

#include "acsctl/memory/type2.h"
#include "acsctl/ndef/layout.h"
#include "acsctl/ndef/ndef.h"
#include "common/card/card_name.h"

#include <string.h>

enum {
    MEMORY_SIZE = 4096,
    /* The tag leaves then, which keeps a run short. */
    MAX_COMMANDS = 900,
};

struct fake {
    uint16_t name;
    /* For commands that are no plain reads or writes. */
    struct cursor answers;
    uint8_t memory[MEMORY_SIZE];
    size_t block_size;
    bool blank;
    /* Trailers and lock bits may be written only at these times. */
    bool formats;
    bool secures;
    /* It gets past the magic numbers and checksums, which chance seldom would. */
    bool plausible;
    /* For a plausible tag: an NTAG's size code, and whether a Classic is all but factory-new. */
    uint8_t size_code;
    bool is_new;
    /* Unless it is 0, the byte at this place reads as a counter's last digit, as in a mirror. */
    size_t mirror_at;
    uint8_t loaded_key[KEY_SIZE];
    bool is_locked[UINT8_MAX + 1];
    int commands;
};

static void access_memory(struct fake *fake, struct bytes command, struct buffer *reply)
{
    size_t block = (command.data[2] & 0x7FU) << 8 | command.data[3];
    size_t at = block * fake->block_size;
    size_t size = command.data[4];

    const struct type2_chip *chip = type2_chip_of_size(fake->size_code);

    if (command.data[1] == 0xD6 && fake->name == NAME_ULTRALIGHT && fake->secures)
        assert(block == 2 || block == 3 || chip == NULL || block >= chip->user_end);
    if (command.data[1] == 0xD6 && fake->name == NAME_ULTRALIGHT && !fake->secures)
        assert((block > 3 || (block == 3 && fake->blank)) &&
               (chip == NULL || block < chip->user_end));
    if (command.data[1] == 0xD6 && fake->name == NAME_CLASSIC_4K && !fake->formats)
        assert(block > 3 && block != (block | (block < 128 ? 3 : 15)));
    if (at + size > MEMORY_SIZE)
        return;
    if (command.data[1] == 0xD6)
        memcpy(fake->memory + at, command.data + 5, size);
    else
        put(reply, (struct bytes){fake->memory + at, size});
    if (fake->mirror_at > 0 && fake->mirror_at >= at && fake->mirror_at < at + reply->size)
        reply->data[fake->mirror_at - at] = (uint8_t)('0' + fake->commands % 10);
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
        const struct type2_chip *chip = type2_chip_of_size(fake->size_code);

        /* A short input reaches the dynamic lock bytes and the configuration too. */
        if (chip != NULL)
            memcpy(fake->memory + 4 * (size_t)chip->user_end, fake->memory, 10);
        start.size = 12;
        put(&start, BYTES(CONTAINER_MAGIC, VERSION_1_0));
    } else if (fake->name == NAME_ICODE_SLI) {
        put(&start, BYTES(CONTAINER_MAGIC, 0x40));
    } else if (fake->name == NAME_FELICA) {
        ndef_read_attributes(BYTES_OF(fake->memory), &attributes);
        attributes.version = VERSION_1_0;
        ndef_put_attributes(&start, &attributes);
    } else if (fake->name == NAME_NONE) {
        /* The container and the NDEF file are the same memory. */
        fake->memory[2] = 0x20;
        fake->memory[4] |= 0x10;
        fake->memory[6] |= 0x10;
        start.size = 7;
        put(&start, BYTES(0x04, 0x06, 0xE1, 0x04));
        fake->memory[12] |= 0x20;
    } else if (fake->is_new) {
        for (size_t block = 3; block < 256; block += block < 127 ? 4 : 16) {
            memset(fake->memory + 16 * block, 0xFF, 16);
            memcpy(fake->memory + 16 * block + 7, (uint8_t[]){0x07, 0x80, 0x69}, 3);
        }
    } else {
        /* The input moves to sector 1, and a directory gives sectors 1 to 15 to NDEF. */
        memmove(fake->memory + 64, fake->memory, MEMORY_SIZE - 64);
        start.size = 16;
        put_be16(&start, 0x1401);
        while (start.size < 48)
            put_be16(&start, 0x03E1);
        fake->memory[57] = 0xC1;
    }
}

/* GET_VERSION, the password, and a factory-new Classic's keys. False for any other command. */
static bool answer_as_chip(struct fake *fake, struct bytes command, struct buffer *reply)
{
    struct bytes data = bytes_after(command, 5);
    bool fits = true;

    if (fake->size_code != 0 && bytes_equal(data, BYTES(0x60))) {
        put(reply, BYTES(0x00, 0x04, 0x04, 0x02, 0x01, 0x00, fake->size_code, 0x03));
    } else if (fake->size_code != 0 && bytes_start_with(data, BYTES(0x1B))) {
        put_be16(reply, 0);
    } else if (fake->is_new && command.data[1] == 0x82) {
        memcpy(fake->loaded_key, data.data, KEY_SIZE);
    } else if (fake->is_new && command.data[1] == 0x86) {
        size_t trailer = data.data[2] | (data.data[2] < 128 ? 3U : 15U);

        fits = memcmp(fake->loaded_key, fake->memory + 16 * trailer, KEY_SIZE) == 0;
    } else {
        return false;
    }
    put_be16(reply, fits ? SW_OK : 0x6300);
    return true;
}

/* Read Single Block, Lock Block, Get System Information and Get Multiple Block Security Status. */
static void answer_iso15693(struct fake *fake, struct bytes request, struct buffer *reply)
{
    if (request.data[0] == 0x20) {
        put(reply, (struct bytes){fake->memory, fake->block_size});
    } else if (request.data[0] == 0x22) {
        assert(fake->secures);
        fake->is_locked[request.data[1]] = true;
    } else if (request.data[0] == 0x2B) {
        put(reply, BYTES(0x04, 1, 2, 3, 4, 5, 6, 7, 8, fake->memory[3] | 0x0F, 3));
    } else if (request.data[0] == 0x2C) {
        put_u8(reply, fake->is_locked[request.data[1]]);
    }
    put_be16(reply, SW_OK);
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

    if (fake->plausible && command.data[1] == 0xFB && fake->answers.rest.size == 0) {
        answer_iso15693(fake, bytes_after(command, 5), reply);
        return true;
    }

    if (answer_as_chip(fake, command, reply))
        return true;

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

static void load_factory_key(void *context, uint8_t key_slot)
{
    (void)context, (void)key_slot;
}

static void progress(void *context, const char *doing, size_t done, size_t total)
{
    (void)context, (void)doing;
    assert(total > 0 && done <= total);
}

static void exercise(struct tag *tag, size_t size, enum tag_security security)
{
    static const uint8_t message[2 * UINT8_MAX] = {0xD0};

    struct ndef_tag *ndef = ndef_open(tag);
    json_t *unknown_keys = json_array();

    assert(ndef->area_end <= MAX_TAG_SIZE && tag->memory_size <= MAX_TAG_SIZE);
    if (tag->purpose == FOR_WRITING) {
        struct fake *fake = tag->port->context;

        ndef->force = true;
        fake->formats = ndef->state == NDEF_BLANK;
        ndef_write_message(ndef, (struct bytes){message, size});
        fake->secures = true;
        ndef_secure(ndef, security);
    } else if (tag->purpose == FOR_READING) {
        json_decref(ndef_read_records(ndef));
    } else {
        ndef_write_access(ndef);
        ndef_read_memory(ndef, unknown_keys);
    }
    json_decref(unknown_keys);
    ndef_free(ndef);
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
    uint8_t variety = take_u8(&input);
    size_t message_size = 2 * (size_t)take_u8(&input);
    struct fake fake = {
        .name = kind[1], .block_size = kind[2], .answers = cursor_over(take_chunk(&input))};
    struct tag_port port = {transmit,
                            reset,
                            tell_reader,
                            load_factory_key,
                            progress,
                            &fake,
                            choices & 1 ? FAMILY_ACR1252 : FAMILY_WALLETMATE2};
    struct tag_keys keys = {.classic_count = 1, .has_password = (choices & 2) != 0};
    uint8_t storage[20];
    struct buffer atr = BUFFER_OVER(storage);

    put(&atr, BYTES(0x3B, 0x8F, 0x80, 0x01));
    put(&atr, kind[0] != 0 ? STORAGE_CARD_PREFIX : BYTES(1, 2, 3, 4, 5, 6, 7, 8));
    put(&atr, BYTES(kind[0], 0, kind[1], 0, 0, 0, 0));
    put_u8(&atr, bytes_xor(bytes_after(buffer_bytes(&atr), 1)));
    put(&BUFFER_OVER(fake.memory), bytes_head(input.rest, MEMORY_SIZE));
    fake.plausible = choices < 0xC0;
    fake.is_new = fake.plausible && fake.name == NAME_CLASSIC_4K && choices & 0x20;
    /* This fake tells its version only through the WalletMate II's pass-through. */
    if (fake.plausible && fake.name == NAME_ULTRALIGHT && choices & 0x20 && !(choices & 1))
        fake.size_code = (uint8_t)(0x0B + variety % 11);
    if (fake.name == NAME_NONE && choices & 0x20)
        fake.mirror_at = 17 + variety % 16U;
    if (fake.plausible)
        make_plausible(&fake);
    fake.blank = memcmp(fake.memory + 12, "\0\0\0\0", 4) == 0;

    struct tag *tag = tag_open(&port, buffer_bytes(&atr), &keys, (choices >> 2) % 3);

    exercise(tag, message_size, (enum tag_security)(SECURITY_LOCK + variety % 3));
    tag_close(tag);
    tag_free(tag);
    return 0;
}
