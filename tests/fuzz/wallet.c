/* A stranger's phone, a genuine phone's bundle of passes, and a merchant file. */
#include "fuzz.h"

#include "acsctl/wallet/smart_tap.h"

#include <stdlib.h>
#include <string.h>

/* First replies, each after its length, so that the fuzzer need not find its own way past them. */
#define ANY_32 "................................"
#define IPHONE "\x0E\x6F\x0A\x50\x08\x41pplePay\x90\x00"
#define ANDROID "\x10\x6F\x0C\x50\x0A\x41ndroidPay\x90\x00"
#define SELECTED "\x2D\x00\x00\x00\x01\xD4\x03\x21mdn\x04" ANY_32 "\x90\x00"
#define SESSION "\x94\x03\x0Ases........\x02\x01"
#define NEGOTIATED "\x3F\xD4\x03\x37nrs" SESSION "\x54\x03\x21\x64pk\x02" ANY_32 "\x90\x00"
#define OPENING(replies) ((struct bytes){(const uint8_t *)(replies), sizeof(replies) - 1})

struct fuzzed_phone {
    struct cursor opening;
    struct cursor replies;
};

static struct merchant merchant = {
    .issuers = {{WALLET_APPLE, "pass.one", .key_count = 1},
                {WALLET_GOOGLE, "1", .collector_id = 1, .key_count = 2},
                {WALLET_APPLE, "pass.two", .key_count = 1}},
    .count = 3};

static void make_keys(void)
{
    FOR_EACH (issuer, merchant.issuers, merchant.count) {
        FOR_EACH (each, issuer->keys, issuer->key_count)
            each->key = each->key != NULL ? each->key : crypto_new_key();
    }
}

static bool answer(void *context, struct bytes command, struct buffer *reply, struct error *error)
{
    struct fuzzed_phone *phone = context;

    assert(command.size == 5 || command.size == 6U + command.data[4]);
    put(reply, take_chunk(phone->opening.rest.size > 0 ? &phone->opening : &phone->replies));
    return !phone->replies.overrun || error_set(error, NO_CARD, "it has left");
}

/* Without a key, no replies amount to a pass. */
static void tap(struct bytes opening, struct bytes replies)
{
    struct fuzzed_phone phone = {cursor_over(opening), cursor_over(replies)};
    struct pass_failure failure = {0};
    json_t *passes =
        wallet_read(&merchant, &(struct phone_port){answer, &phone}, ANY_AGE, &failure);

    assert(passes == NULL && failure.error.exit_code != DONE && failure.error.text[0] != '\0');
}

static void take_as_smart_tap_replies(struct bytes input)
{
    const struct issuer *collector = &merchant.issuers[1];
    struct smart_tap session = {.issuer = collector, .ephemeral_key = collector->keys[0].key};
    struct buffer plaintext = buffer_new(input.size);
    struct pass_failure failure;

    crypto_point(session.ephemeral_key, &BUFFER_OVER(session.phone_point));
    smart_tap_take_select_reply(&session, input, &failure);
    smart_tap_take_negotiation_reply(&session, input, &failure);

    bool is_genuine = smart_tap_open_bundle(&session, input, &plaintext, &failure);

    assert(!is_genuine && plaintext.size == 0);
    buffer_free(&plaintext);

    json_auto_t *passes = smart_tap_passes(collector, input, &failure);

    FOR_EACH_ITEM (pass, passes) {
        const json_t *message = json_object_get(pass, "message");

        assert(strlen(json_string_value(message)) == json_string_length(message));
    }
}

static void take_as_merchant_file(struct bytes input)
{
    struct merchant_file *file = allocate(1, sizeof(*file));
    struct error error;

    if (merchant_file_parse(file, "input", input, &error)) {
        FOR_EACH (section, file->sections, file->count)
            assert(section->id[0] != '\0' && section->key_path[0] != '\0');
    }
    free(file);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct bytes input = {data, size};

    make_keys();
    tap(NO_BYTES, input);
    tap(OPENING(IPHONE), input);
    tap(OPENING(ANDROID), input);
    tap(OPENING(ANDROID SELECTED NEGOTIATED), input);
    take_as_smart_tap_replies(input);
    take_as_merchant_file(input);
    return 0;
}
