/* A card of any kind whose answers are the input, asked for its identity, its blocks or a purse. */
#include "fuzz.h"

#include "acsctl/blocks/purse.h"
#include "acsctl/blocks/reading.h"
#include "acsctl/blocks/writing.h"
#include "acsctl/identity/identity.h"
#include "acsctl/memory/access_bits.h"
#include "common/card/card_name.h"

#include <stdlib.h>

#define UID BYTES(1, 2, 3, 4, 5, 6, 7, 8)

/* The low bits of an answer's first byte. Chance alone would seldom get past the framing. */
enum form {
    /* Lower ones, as after the input's end, are successes in the form that the command expects. */
    REPLY_IS_LOST = 12,
    AS_IT_IS,
    WITH_MORE_FRAMES,
    REFUSAL,
    FORMS,
};

struct fake {
    struct cursor answers;
    bool is_classic;
    bool force;
    int changes;
};

void wrap_clock_sleep(int ms) __asm__("__wrap_clock_sleep");
void wrap_clock_sleep(int ms)
{
    (void)ms;
}

static void check_change(struct fake *fake, struct bytes command)
{
    bool is_copy = command.data[1] == 0xD7 && command.data[5] == 0x03;
    uint8_t block = is_copy ? command.data[6] : command.data[3];

    fake->changes++;
    if (!fake->is_classic)
        return;
    assert(block != 0);
    if (block_is_trailer(block))
        assert(fake->force && command.data[1] == 0xD6 && access_bits_are_valid(command.data + 5));
}

static void put_blocks(const struct fake *fake, struct bytes command, struct cursor *answer,
                       struct buffer *reply)
{
    if (fake->is_classic && block_is_trailer(command.data[3]) && answer->rest.size == 0)
        put(reply, BYTES(0, 0, 0, 0, 0, 0, 0xFF, 0x07, 0x80));
    else if (fake->is_classic && answer->rest.size <= 4)
        value_block_put(reply, (struct value_block){(int32_t)bytes_number(answer->rest), 0});
    while (reply->size < command.data[4])
        put_u8(reply, take_u8(answer));
}

/* Two status flags, a count and the block. */
static void put_felica_block(struct buffer *reply)
{
    static const uint8_t zeros[3 + 16];

    put(reply, BYTES_OF(zeros));
    reply->data[0] = (uint8_t)reply->size;
}

static void put_success(const struct fake *fake, struct bytes command, struct cursor *answer,
                        struct buffer *reply)
{
    if (command.data[1] == 0x00) {
        put(reply, BYTES((uint8_t)(10 + answer->rest.size), (uint8_t)(command.data[6] + 1)));
        put(reply, UID);
    }
    if (command.data[1] == 0x00 && answer->rest.size == 0)
        put_felica_block(reply);
    if (bytes_equal(command, BYTES(0x90, 0x60, 0x00, 0x00, 0x00)))
        put(reply, BYTES(0x04, 0x01));
    if (command.data[1] == 0xB0)
        put_blocks(fake, command, answer, reply);
    else
        put(reply, answer->rest);
    put_be16(reply, command.data[0] == 0x90 ? 0x9100 : SW_OK);
}

static bool transmit(void *context, struct bytes command, struct buffer *reply, struct error *error)
{
    struct fake *fake = context;

    if (bytes_equal(command, APDU_GET_UID)) {
        put(reply, UID);
        put_be16(reply, SW_OK);
        return true;
    }
    if (command.data[1] == 0xD6 || command.data[1] == 0xD7)
        check_change(fake, command);

    unsigned form = take_u8(&fake->answers) % FORMS;
    struct cursor answer = cursor_over(take_chunk(&fake->answers));

    if (form == REPLY_IS_LOST)
        return error_set(error, READER_FAILED, "lost");
    if (form < REPLY_IS_LOST)
        put_success(fake, command, &answer, reply);
    else
        put(reply, answer.rest);
    if (form == WITH_MORE_FRAMES)
        put_be16(reply, 0x91AF);
    if (form == REFUSAL)
        put_be16(reply, 0x6300);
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

static void ask_for_identity(struct tag *tag, json_t *result)
{
    activation_describe(tag, result);
    desfire_describe(tag, result);
    felica_describe(tag, result);
}

static void use_blocks(struct tag *tag, struct cursor *request, json_t *result)
{
    const struct fake *fake = tag->port->context;
    struct felica_choice felica = {.service = {tag->kind == &type3_kind, 0x0009}};
    struct block_set wanted = {0};
    size_t first = take_u8(request);
    struct bytes data = bytes_head(request->rest, request->rest.size / 4 * 4);
    char *word = duplicate(request->rest);

    if (block_set_parse(&word, 1, &wanted) != DONE)
        wanted.has[first] = true;
    wanted.last = larger(wanted.last, first);
    if (tag->purpose == FOR_WRITING && data.size > 0)
        blocks_write(tag, &(struct block_writing){&felica, first, data, fake->force}, result);
    else
        blocks_read(tag, &felica, &wanted, result);
    free(word);
}

static void use_purse(struct tag *tag, struct cursor *request)
{
    const struct fake *fake = tag->port->context;
    struct purse_change change = {.force = fake->force};
    struct purse_report report;

    change.operation = take_u8(request) % (PURSE_COPY + 1);
    change.block = take_u8(request);
    change.source = take_u8(request);
    change.amount = (int32_t)(take_le32(request) & INT32_MAX);
    purse_change(tag, &change, &report);
    assert(fake->changes <= 1);
    assert(report.outcome != PURSE_NOT_SENT || fake->changes == 0);
}

static void put_atr(struct buffer *atr, const uint8_t *kind)
{
    if (kind[0] == 0) {
        put(atr, BYTES(0x3B, 0x81, 0x80, 0x01, 0x80));
    } else {
        put(atr, BYTES(0x3B, 0x8F, 0x80, 0x01));
        put(atr, STORAGE_CARD_PREFIX);
        put(atr, BYTES(kind[0], 0, kind[1], 0, 0, 0, 0));
    }
    put_u8(atr, bytes_xor(bytes_after(buffer_bytes(atr), 1)));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const uint8_t kinds[][2] = {{STANDARD_14443A_3, NAME_CLASSIC_4K},
                                       {STANDARD_14443A_3, NAME_ULTRALIGHT},
                                       {STANDARD_14443A_3, NAME_ULTRALIGHT_C},
                                       {STANDARD_14443A_2, NAME_TOPAZ},
                                       {STANDARD_15693_3, NAME_ICODE_SLI},
                                       {STANDARD_FELICA, NAME_FELICA},
                                       {0, NAME_NONE}};
    struct cursor input = cursor_over((struct bytes){data, size});
    const uint8_t *kind = kinds[take_u8(&input) % COUNT_OF(kinds)];
    uint8_t choices = take_u8(&input);
    struct cursor request = cursor_over(take_chunk(&input));
    struct fake fake = {.answers = input, .is_classic = kind == kinds[0], .force = choices & 1};
    struct tag_port port = {.transmit = transmit,
                            .reset = reset,
                            .tell_reader = tell_reader,
                            .load_factory_key = load_factory_key,
                            .context = &fake,
                            .family = choices & 2 ? FAMILY_ACR1252 : FAMILY_WALLETMATE2};
    struct tag_keys keys = {0};
    struct buffer atr = BUFFER_OF(20);
    json_auto_t *result = json_object();

    put_atr(&atr, kind);

    struct tag *tag = tag_open_as(blocks_kind_of(buffer_bytes(&atr)), &port, buffer_bytes(&atr),
                                  &keys, choices & 4 ? FOR_WRITING : FOR_INSPECTING);

    if (choices & 8)
        use_blocks(tag, &request, result);
    else if (tag->purpose == FOR_WRITING)
        use_purse(tag, &request);
    else
        ask_for_identity(tag, result);
    tag_close(tag);
    tag_free(tag);
    return 0;
}
