#include "acsctl/wallet/apple.h"

#include "acsctl/wallet/ber.h"

#include <inttypes.h>

#define GET_VAS_DATA BYTES(0x80, 0xCA, 0x01, 0x01)
#define KDF_ALGORITHM "id-aes256-GCM"
#define KDF_PURPOSE "ApplePay encrypted VAS data"

enum {
    TAG_REPLY = 0x70,
    TAG_VERSION = 0x9F22,
    TAG_PHONE_CAPABILITIES = 0x9F23,
    TAG_MERCHANT_ID = 0x9F25,
    TAG_TERMINAL_CAPABILITIES = 0x9F26,
    TAG_CRYPTOGRAM = 0x9F27,
    TAG_NONCE = 0x9F28,

    PHONE_ALLOWS_VAS = 0x08,
    MODE_PASS_ONLY = 0x02,
    ANOTHER_REQUEST_FOLLOWS = 0x80,

    SW_LOCKED = 0x6287,
    SW_MUST_CHOOSE = 0x6984,
    SW_NO_SUCH_PASS = 0x6A83,

    NONCE_SIZE = 4,
    KEY_ID_SIZE = 4,
    AES_256_KEY_SIZE = 32,
    TIME_SIZE = 4,
    MAX_MESSAGE_SIZE = 64,
    MAX_INFO_SIZE = 80,
    /* Apple counts seconds from 2001. */
    UNIX_TIME_IN_2001 = 978307200,
};

struct cryptogram {
    struct bytes key_id;
    /* The X coordinate of the phone's key for this tap. */
    struct bytes x;
    /* The time and the message, encrypted, and the GCM tag. */
    struct bytes sealed;
};

bool apple_offers_passes(struct bytes objects)
{
    struct bytes capabilities;

    return !ber_find(objects, TAG_PHONE_CAPABILITIES, &capabilities) ||
           bytes_number(capabilities) & PHONE_ALLOWS_VAS;
}

static bool request(struct phone *phone, struct bytes merchant_id, bool is_last,
                    struct pass_failure *failure)
{
    struct buffer objects = BUFFER_OF(UINT8_MAX);
    struct buffer nonce = BUFFER_OF(NONCE_SIZE);
    uint8_t mode = is_last ? MODE_PASS_ONLY : MODE_PASS_ONLY | ANOTHER_REQUEST_FOLLOWS;

    crypto_random(NONCE_SIZE, &nonce);
    ber_put(&objects, TAG_VERSION, BYTES(0x01, 0x00));
    ber_put(&objects, TAG_MERCHANT_ID, merchant_id);
    ber_put(&objects, TAG_NONCE, buffer_bytes(&nonce));
    ber_put(&objects, TAG_TERMINAL_CAPABILITIES, BYTES(0x00, 0x80, 0x00, mode));
    if (!phone_send(phone, GET_VAS_DATA, buffer_bytes(&objects), failure))
        return false;
    switch (phone->status) {
    case SW_OK:
        return true;
    case SW_LOCKED:
        return phone_is_locked(failure);
    case SW_MUST_CHOOSE:
        return phone_wants_a_choice(failure);
    case SW_NO_SUCH_PASS:
        return phone_has_no_pass(failure);
    default:
        return phone_gave_odd_status(phone, "GET VAS DATA", failure);
    }
}

static bool find_cryptogram(struct bytes reply, struct cryptogram *cryptogram)
{
    struct bytes objects;
    struct bytes value;

    if (!ber_find(reply, TAG_REPLY, &objects) || !ber_find(objects, TAG_CRYPTOGRAM, &value))
        return false;

    struct cursor fields = cursor_over(value);

    cryptogram->key_id = take(&fields, KEY_ID_SIZE);
    cryptogram->x = take(&fields, COORDINATE_SIZE);
    cryptogram->sealed = fields.rest;
    return fields.rest.size >= TIME_SIZE + GCM_TAG_SIZE &&
           fields.rest.size <= TIME_SIZE + MAX_MESSAGE_SIZE + GCM_TAG_SIZE;
}

/* A key's id is the start of the hash of its X coordinate. */
static EVP_PKEY *key_with_id(const struct issuer *issuer, struct bytes key_id)
{
    FOR_EACH (each, issuer->keys, issuer->key_count) {
        struct buffer point = BUFFER_OF(POINT_SIZE);
        struct buffer hash = BUFFER_OF(SHA256_SIZE);

        crypto_point(each->key, &point);
        crypto_sha256(bytes_after(buffer_bytes(&point), 1), &hash);
        if (bytes_start_with(buffer_bytes(&hash), key_id))
            return each->key;
    }
    return NULL;
}

static bool unseal(struct bytes secret, struct bytes info, struct bytes associated,
                   struct bytes sealed, struct buffer *plaintext)
{
    static const uint8_t iv[AES_BLOCK_SIZE] = {0};
    struct buffer key = BUFFER_OF(AES_256_KEY_SIZE);

    crypto_x963_kdf(secret, info, &key);

    bool is_genuine =
        crypto_gcm_open(buffer_bytes(&key), BYTES_OF(iv), associated, sealed, plaintext);

    buffer_wipe(&key);
    return is_genuine;
}

/*
 * Phones have been recorded binding the merchant id into the key. An older form is said to have it
 * as associated data instead.
 */
static bool unseal_either_form(struct bytes secret, struct bytes merchant_id, struct bytes sealed,
                               struct buffer *plaintext)
{
    struct buffer info = BUFFER_OF(MAX_INFO_SIZE);

    put_u8(&info, sizeof(KDF_ALGORITHM) - 1);
    put(&info, text_bytes(KDF_ALGORITHM KDF_PURPOSE));
    put(&info, merchant_id);
    return unseal(secret, buffer_bytes(&info), NO_BYTES, sealed, plaintext) ||
           unseal(secret, text_bytes(KDF_PURPOSE), merchant_id, sealed, plaintext);
}

static bool decrypt(EVP_PKEY *key, struct bytes merchant_id, const struct cryptogram *cryptogram,
                    struct buffer *plaintext)
{
    struct buffer point = BUFFER_OF(POINT_SIZE);
    struct buffer secret = BUFFER_OF(COORDINATE_SIZE);

    /* Both points with that X give the same secret. */
    put_u8(&point, POINT_WITH_EVEN_Y);
    put(&point, cryptogram->x);

    bool is_genuine =
        crypto_agree(key, buffer_bytes(&point), &secret) &&
        unseal_either_form(buffer_bytes(&secret), merchant_id, cryptogram->sealed, plaintext);

    buffer_wipe(&secret);
    return is_genuine;
}

/* A time ahead is refused too, or a phone with its clock set forward would make a lasting copy. */
static bool check_age(int64_t made_at, int64_t max_age_s, struct pass_failure *failure)
{
    int64_t age = time(NULL) - made_at;

    if (age > max_age_s)
        return pass_fail(failure, PASS_TOO_OLD,
                         "the pass was sent %" PRId64 " s ago, which is more than --max-age; it is "
                         "a recording, or a clock is wrong",
                         age);
    if (-age > max_age_s)
        return pass_fail(failure, PASS_TOO_NEW,
                         "the pass is dated %" PRId64 " s ahead, which is more than --max-age; the "
                         "phone's clock or this computer's is wrong",
                         -age);
    return true;
}

static bool add_pass(struct phone *phone, const struct issuer *issuer, struct bytes plaintext,
                     int64_t max_age_s, struct pass_failure *failure)
{
    int64_t made_at = UNIX_TIME_IN_2001 + (int64_t)bytes_number(bytes_head(plaintext, TIME_SIZE));
    /* Where time_t has 32 bits, it ends in 2038. */
    bool fits_time_t = (time_t)made_at == made_at;

    if (!check_age(made_at, max_age_s, failure))
        return false;

    json_t *pass = pass_new(issuer, bytes_after(plaintext, TIME_SIZE));

    json_object_set_new(pass, "time", fits_time_t ? json_time((time_t)made_at) : json_null());
    json_array_append_new(phone->passes, pass);
    return true;
}

bool apple_read(struct phone *phone, const struct issuer *issuer, bool is_last, int64_t max_age_s,
                struct pass_failure *failure)
{
    struct buffer merchant_id = BUFFER_OF(SHA256_SIZE);
    struct buffer plaintext = BUFFER_OF(TIME_SIZE + MAX_MESSAGE_SIZE);
    struct cryptogram cryptogram;

    crypto_sha256(text_bytes(issuer->id), &merchant_id);
    if (!request(phone, buffer_bytes(&merchant_id), is_last, failure))
        return false;
    if (!find_cryptogram(buffer_bytes(&phone->data), &cryptogram))
        return pass_fail(failure, PASS_BAD_REPLY,
                         "the phone's reply has no cryptogram of 56 to 120 bytes");

    EVP_PKEY *key = key_with_id(issuer, cryptogram.key_id);

    if (key == NULL)
        return pass_fail(failure, PASS_WRONG_KEY,
                         "the pass was made for another key than the merchant file gives for %s",
                         issuer->id);
    if (!decrypt(key, buffer_bytes(&merchant_id), &cryptogram, &plaintext))
        return pass_fail(failure, PASS_NOT_GENUINE,
                         "the pass is damaged or forged: its GCM tag is wrong");
    return add_pass(phone, issuer, buffer_bytes(&plaintext), max_age_s, failure);
}
