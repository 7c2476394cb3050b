#include "unit.h"

#include "wallet_vectors.h"

/* Check has an obsolete macro of this name, and acsctl a function. */
#undef fail

#include "acsctl/wallet/ber.h"
#include "acsctl/wallet/smart_tap.h"

#include <stdlib.h>

static EVP_PKEY *key_of(const char *pem)
{
    const char *fault = NULL;
    EVP_PKEY *key = crypto_key_from_pem(text_bytes(pem), &fault);

    ck_assert_ptr_nonnull(key);
    return key;
}

/* Releases the value. */
static void assert_json(json_t *value, const char *expected)
{
    char *text = json_dumps(value, 0);

    ck_assert_pstr_eq(text, expected);
    free(text);
    json_decref(value);
}

/* An iPhone that answers GET VAS DATA with the cryptogram. */
static bool replay(void *cryptogram, struct bytes command, struct buffer *reply,
                   struct error *error)
{
    struct bytes value = hex(cryptogram);

    (void)error;
    if (bytes_equal(command, hex("00 A4 04 00 0A 4F53452E5641532E3031 00"))) {
        put(reply, hex("6F 0A 50 08 4170706C65506179 90 00"));
        return true;
    }
    /* The version, and the SHA-256 of pass.org.example.test. */
    assert_bytes(bytes_head(command, 45),
                 "80 CA 01 01 36 9F22 02 0100 9F25 20"
                 "961e8652f9bc0964d5a82b49acf18af814868679ce3133c8d4dfdaf627e9b0de");
    assert_bytes(bytes_after(command, 52), "9F26 04 00800002 00");
    put(reply, BYTES(0x70, 0x81, (uint8_t)(value.size + 6), 0x9F, 0x2A, 0, 0x9F, 0x27,
                     (uint8_t)value.size));
    put(reply, value);
    put_be16(reply, 0x9000);
    return true;
}

static json_t *read_cryptogram(const char *cryptogram, struct pass_failure *failure)
{
    struct merchant *merchant = allocate(1, sizeof(*merchant));

    merchant->issuers[merchant->count++] =
        (struct issuer){WALLET_APPLE, "pass.org.example.test", .keys = {{.key = key_of(apple_pem)}},
                        .key_count = 1};

    json_t *passes =
        wallet_read(merchant, &(struct phone_port){replay, (void *)cryptogram}, ANY_AGE, failure);

    merchant_free(merchant);
    return passes;
}

START_TEST(an_apple_cryptogram_is_decrypted)
{
    struct pass_failure failure;

    assert_json(read_cryptogram(apple_genuine[_i].cryptogram, &failure),
                TEXT("[{\"wallet\": \"apple\", \"id\": \"pass.org.example.test\", \"message\": "
                     "\"%s\", \"time\": \"2026-05-09T06:13:20Z\"}]",
                     apple_genuine[_i].message));
}
END_TEST

START_TEST(a_faulty_apple_cryptogram_is_refused)
{
    struct pass_failure failure;

    ck_assert_ptr_null(read_cryptogram(apple_refused[_i].cryptogram, &failure));
    ck_assert_str_eq(pass_reason_name(failure.reason), apple_refused[_i].reason);
}
END_TEST

static const struct issuer collector = {WALLET_GOOGLE, "20180608", .collector_id = 20180608};

/* As far as the terminal's signature. */
static struct smart_tap signed_session(void)
{
    struct smart_tap session = {.issuer = &collector,
                                .key_version = 1,
                                .sequence = 1,
                                .ephemeral_key = key_of(terminal_pem),
                                .signature_size = hex(terminal_signature).size};
    struct pass_failure failure;

    ck_assert(smart_tap_take_select_reply(&session, hex(select_reply), &failure));
    put(&BUFFER_OVER(session.session_id), hex(terminal_session_id));
    put(&BUFFER_OVER(session.nonce), hex(terminal_nonce));
    put(&BUFFER_OVER(session.signature), hex(terminal_signature));
    return session;
}

static struct smart_tap negotiated_session(void)
{
    struct smart_tap session = signed_session();
    struct pass_failure failure;

    ck_assert(smart_tap_take_negotiation_reply(&session, hex(negotiation_reply), &failure));
    return session;
}

START_TEST(the_negotiation_is_that_of_googles_sample)
{
    struct smart_tap session = signed_session();
    struct buffer data = BUFFER_OF(UINT8_MAX);

    smart_tap_put_negotiation(&session, &data);
    assert_bytes(buffer_bytes(&data), negotiation);
    EVP_PKEY_free(session.ephemeral_key);
}
END_TEST

START_TEST(the_request_asks_for_every_kind_of_pass_uncompressed)
{
    struct smart_tap session = negotiated_session();
    struct buffer data = BUFFER_OF(UINT8_MAX);

    smart_tap_put_request(&session, &data);
    assert_bytes(buffer_bytes(&data), "D4033B 737271 0001  94030A 736573 770875A924BE003B 03 01"
                                      "14030B 6D6572  D40305 636C64 04 0133EE80"
                                      "140307 736C72  D40301 737472 00"
                                      "540305 706372 0100000001");
    EVP_PKEY_free(session.ephemeral_key);
}
END_TEST

START_TEST(a_bundle_is_decrypted_and_parsed)
{
    struct smart_tap session = negotiated_session();
    struct buffer plaintext = BUFFER_OF(UINT8_MAX);
    struct pass_failure failure;

    ck_assert(smart_tap_open_bundle(&session, hex(bundle_reply), &plaintext, &failure));
    assert_bytes(buffer_bytes(&plaintext), bundle_plaintext);
    assert_json(smart_tap_passes(&collector, buffer_bytes(&plaintext), &failure),
                "[{\"wallet\": \"google\", \"id\": \"20180608\", \"message\": \"2018\", "
                "\"kind\": \"loyalty\"}]");
    EVP_PKEY_free(session.ephemeral_key);
}
END_TEST

START_TEST(a_bundle_with_any_byte_changed_is_not_decrypted)
{
    /* The IV, the ciphertext and the HMAC follow this many bytes of framing. */
    const size_t framing = 29;
    struct smart_tap session = negotiated_session();
    struct buffer reply = BUFFER_OF(UINT8_MAX);
    struct buffer plaintext = BUFFER_OF(UINT8_MAX);
    struct pass_failure failure;

    put(&reply, hex(bundle_reply));
    for (size_t at = framing; at < reply.size; at++) {
        reply.data[at] ^= 1;
        ck_assert(!smart_tap_open_bundle(&session, buffer_bytes(&reply), &plaintext, &failure));
        ck_assert(failure.reason == PASS_NOT_GENUINE && plaintext.size == 0);
        reply.data[at] ^= 1;
    }
    EVP_PKEY_free(session.ephemeral_key);
}
END_TEST

START_TEST(a_compressed_bundle_is_named_as_such)
{
    struct smart_tap session = negotiated_session();
    struct buffer plaintext = BUFFER_OF(512);
    struct pass_failure failure;

    ck_assert(!smart_tap_open_bundle(&session, hex(compressed_bundle_reply), &plaintext, &failure));
    ck_assert_str_eq(failure.error.text,
                     "the phone compressed its pass, which acsctl had not offered to take");
    EVP_PKEY_free(session.ephemeral_key);
}
END_TEST

static const struct {
    const char *objects;
    /* That of the tag 9F27, or NULL. */
    const char *value;
} ber_cases[] = {
    {"9F2A 00 9F27 02 AABB", "AABB"},
    {"50 01 00 9F27 81 01 AA", "AA"},
    {"9F27 82 0001 AA", "AA"},
    {"9F27 00", ""},
    {"27 01 AA", NULL},
    {"9F27 02 AA", NULL},
    {"9F27 82 00", NULL},
    {"9F27 84 FFFFFFFF AA", NULL},
    {"50 7F 9F27 01 AA", NULL},
    {"", NULL},
};

START_TEST(a_ber_object_is_found_only_if_it_is_whole)
{
    struct bytes value;

    ck_assert(ber_find(hex(ber_cases[_i].objects), 0x9F27, &value) ==
              (ber_cases[_i].value != NULL));
    if (ber_cases[_i].value != NULL)
        assert_bytes(value, ber_cases[_i].value);
}
END_TEST

void add_wallet_tests(TCase *tests)
{
    ADD_TABLE(tests, an_apple_cryptogram_is_decrypted, apple_genuine);
    ADD_TABLE(tests, a_faulty_apple_cryptogram_is_refused, apple_refused);
    tcase_add_test(tests, the_negotiation_is_that_of_googles_sample);
    tcase_add_test(tests, the_request_asks_for_every_kind_of_pass_uncompressed);
    tcase_add_test(tests, a_bundle_is_decrypted_and_parsed);
    tcase_add_test(tests, a_bundle_with_any_byte_changed_is_not_decrypted);
    tcase_add_test(tests, a_compressed_bundle_is_named_as_such);
    ADD_TABLE(tests, a_ber_object_is_found_only_if_it_is_whole, ber_cases);
}
