#include "acsctl/wallet/smart_tap.h"

#include "acsctl/ndef/records/record.h"
#include "acsctl/wallet/phone.h"

#include <string.h>

#define VERSION_BYTES BYTES(0x00, PROTOCOL_VERSION)
/* Most values start with a byte that gives their format. */
#define BINARY BYTES(0x04)
#define EVERY_KIND_OF_PASS BYTES(0x00)
/* A terminal on its own, which takes no payment. It does not offer to take compressed bundles. */
#define TERMINAL_CAPABILITIES BYTES(0x01, 0x00, 0x00, 0x00, 0x01)

enum {
    PROTOCOL_VERSION = 1,
    SESSION_IS_OK = 0x01,
    SIGNED_FOR_THIS_TAP = 0x01,
    BUNDLE_IS_ENCRYPTED = 0x01,
    BUNDLE_IS_COMPRESSED = 0x02,

    COLLECTOR_ID_SIZE = 4,
    SIGNED_SIZE = 2 * SMART_TAP_NONCE_SIZE + COLLECTOR_ID_SIZE + POINT_SIZE,
    AES_128_KEY_SIZE = 16,
    HMAC_KEY_SIZE = 32,
    IV_SIZE = 12,
    MAX_PASSES = 64,
};

static const struct {
    const char *type;
    const char *name;
} kinds[] = {
    {"ly", "loyalty"},       {"of", "offer"},   {"gc", "gift-card"},
    {"et", "event"},         {"fl", "flight"},  {"tr", "transit"},
    {"pl", "private-label"}, {"gr", "generic"}, {"gp", "generic"},
};

/* A text record has the type T, and its name as its id. */
static bool is_named(const struct ndef_record *record, const char *name)
{
    return bytes_equal(record->type, text_bytes(name)) || bytes_equal(record->id, text_bytes(name));
}

/* The payload of the first record of that name. It is empty if there is none. */
static struct bytes payload_of(struct bytes message, const char *name)
{
    struct cursor records = cursor_over(message);
    struct ndef_record record;

    while (ndef_take_record(&records, &record)) {
        if (is_named(&record, name))
            return record.payload;
    }
    return NO_BYTES;
}

static void add_record(struct buffer *message, const char *name, struct bytes head,
                       struct bytes body)
{
    ndef_add_record(message, TNF_EXTERNAL, name, head, body);
}

static void add_session(struct buffer *message, const struct smart_tap *session)
{
    add_record(message, "ses", BYTES_OF(session->session_id),
               BYTES(session->sequence, SESSION_IS_OK));
}

static void add_collector(struct buffer *message, const struct smart_tap *session)
{
    struct buffer id = BUFFER_OF(COLLECTOR_ID_SIZE);

    put_be32(&id, session->issuer->collector_id);
    add_record(message, "cld", BINARY, buffer_bytes(&id));
}

static struct bytes signature_of(const struct smart_tap *session)
{
    return (struct bytes){session->signature, session->signature_size};
}

static void put_signed_values(const struct smart_tap *session, struct buffer *out)
{
    put(out, BYTES_OF(session->nonce));
    put(out, BYTES_OF(session->phone_nonce));
    put_be32(out, session->issuer->collector_id);
    crypto_point(session->ephemeral_key, out);
}

bool smart_tap_take_select_reply(struct smart_tap *session, struct bytes reply,
                                 struct pass_failure *failure)
{
    struct cursor fields = cursor_over(reply);
    unsigned lowest = take_be16(&fields);
    unsigned highest = take_be16(&fields);
    struct bytes nonce = bytes_after(payload_of(fields.rest, "mdn"), 1);

    if (lowest > PROTOCOL_VERSION || highest < PROTOCOL_VERSION)
        return pass_fail(failure, PASS_BAD_REPLY,
                         "the phone speaks versions %u to %u of Smart Tap 2, and acsctl version %d",
                         lowest, highest, PROTOCOL_VERSION);
    if (nonce.size != SMART_TAP_NONCE_SIZE)
        return pass_fail(failure, PASS_BAD_REPLY, "the phone's reply to SELECT has no nonce");
    memcpy(session->phone_nonce, nonce.data, nonce.size);
    return true;
}

void smart_tap_sign(struct smart_tap *session, const struct merchant_key *key)
{
    struct buffer values = BUFFER_OF(SIGNED_SIZE);
    struct buffer signature = BUFFER_OVER(session->signature);

    crypto_random(sizeof(session->session_id), &BUFFER_OVER(session->session_id));
    crypto_random(sizeof(session->nonce), &BUFFER_OVER(session->nonce));
    session->ephemeral_key = crypto_new_key();
    put_signed_values(session, &values);
    crypto_sign(key->key, buffer_bytes(&values), &signature);
    session->signature_size = signature.size;
    session->key_version = key->version;
}

void smart_tap_put_negotiation(const struct smart_tap *session, struct buffer *data)
{
    struct buffer parameters = BUFFER_OF(UINT8_MAX);
    struct buffer proof = BUFFER_OF(UINT8_MAX);
    struct buffer records = BUFFER_OF(UINT8_MAX);

    put(&parameters, BYTES_OF(session->nonce));
    put_u8(&parameters, SIGNED_FOR_THIS_TAP);
    crypto_point(session->ephemeral_key, &parameters);
    put_be32(&parameters, session->key_version);

    add_record(&proof, "sig", BINARY, signature_of(session));
    add_collector(&proof, session);

    add_session(&records, session);
    add_record(&records, "cpr", buffer_bytes(&parameters), buffer_bytes(&proof));
    add_record(data, "ngr", VERSION_BYTES, buffer_bytes(&records));
}

void smart_tap_put_request(const struct smart_tap *session, struct buffer *data)
{
    struct buffer merchant = BUFFER_OF(UINT8_MAX);
    struct buffer services = BUFFER_OF(UINT8_MAX);
    struct buffer records = BUFFER_OF(UINT8_MAX);

    add_collector(&merchant, session);
    add_record(&services, "str", EVERY_KIND_OF_PASS, NO_BYTES);

    add_session(&records, session);
    add_record(&records, "mer", buffer_bytes(&merchant), NO_BYTES);
    add_record(&records, "slr", buffer_bytes(&services), NO_BYTES);
    add_record(&records, "pcr", TERMINAL_CAPABILITIES, NO_BYTES);
    add_record(data, "srq", VERSION_BYTES, buffer_bytes(&records));
}

/* Terminals and phones count in different ways, so the reply's number is taken as it comes. */
bool smart_tap_take_negotiation_reply(struct smart_tap *session, struct bytes reply,
                                      struct pass_failure *failure)
{
    struct bytes records = payload_of(reply, "nrs");
    struct bytes sequence = bytes_after(payload_of(records, "ses"), SMART_TAP_SESSION_ID_SIZE);
    struct bytes point = payload_of(records, "dpk");

    if (sequence.size == 0 || point.size != POINT_SIZE)
        return pass_fail(failure, PASS_BAD_REPLY,
                         "the phone's reply to NEGOTIATE lacks its session or its key");
    session->sequence = (uint8_t)(sequence.data[0] + 1);
    memcpy(session->phone_point, point.data, point.size);
    return true;
}

/* The key for AES, and then that for the HMAC. False if the phone's key is not on the curve. */
static bool derive_keys(const struct smart_tap *session, struct buffer *keys)
{
    struct buffer secret = BUFFER_OF(COORDINATE_SIZE);
    struct buffer info = BUFFER_OF(SIGNED_SIZE + MAX_SIGNATURE_SIZE);

    if (!crypto_agree(session->ephemeral_key, BYTES_OF(session->phone_point), &secret))
        return false;
    put_signed_values(session, &info);
    put(&info, signature_of(session));
    crypto_hkdf(buffer_bytes(&secret), BYTES_OF(session->phone_point), buffer_bytes(&info), keys);
    buffer_wipe(&secret);
    return true;
}

/* `sealed` is the IV, the ciphertext, and the HMAC of both. */
static bool unseal(struct bytes keys, struct bytes sealed, struct buffer *plaintext)
{
    struct bytes covered = bytes_head(sealed, sealed.size - SHA256_SIZE);
    struct buffer counter = BUFFER_OF(AES_BLOCK_SIZE);

    if (!crypto_hmac_is_right(bytes_after(keys, AES_128_KEY_SIZE), covered,
                              bytes_after(sealed, covered.size)))
        return false;
    put(&counter, bytes_head(covered, IV_SIZE));
    put_be32(&counter, 0);
    crypto_ctr_decrypt(bytes_head(keys, AES_128_KEY_SIZE), buffer_bytes(&counter),
                       bytes_after(covered, IV_SIZE), plaintext);
    return true;
}

bool smart_tap_open_bundle(const struct smart_tap *session, struct bytes reply,
                           struct buffer *plaintext, struct pass_failure *failure)
{
    struct cursor bundle = cursor_over(payload_of(payload_of(reply, "srs"), "reb"));
    uint8_t flags = take_u8(&bundle);
    struct buffer keys = BUFFER_OF(AES_128_KEY_SIZE + HMAC_KEY_SIZE);

    if (!bundle.overrun && !(flags & BUNDLE_IS_ENCRYPTED))
        return pass_fail(
            failure, PASS_UNENCRYPTED,
            "the phone sent its pass unencrypted, so nothing shows that it is genuine");
    if (bundle.rest.size < IV_SIZE + SHA256_SIZE)
        return pass_fail(failure, PASS_BAD_REPLY,
                         "the phone's reply has no whole bundle of passes");

    bool is_genuine =
        derive_keys(session, &keys) && unseal(buffer_bytes(&keys), bundle.rest, plaintext);

    buffer_wipe(&keys);
    if (!is_genuine)
        return pass_fail(failure, PASS_NOT_GENUINE,
                         "the pass is damaged or forged: its HMAC is wrong");
    if (flags & BUNDLE_IS_COMPRESSED)
        return pass_fail(failure, PASS_BAD_REPLY,
                         "the phone compressed its pass, which acsctl had not offered to take");
    return true;
}

/* NULL for an object that is no pass, such as the issuer or the customer. */
static const char *kind_of(const struct ndef_record *object)
{
    FOR_EACH (kind, kinds, COUNT_OF(kinds)) {
        if (is_named(object, kind->type))
            return kind->name;
    }
    return NULL;
}

/* False if the service's records are damaged, or a pass has no value. */
static bool add_service(json_t *passes, const struct issuer *issuer, struct bytes service)
{
    struct cursor objects = cursor_over(service);
    struct ndef_record object;

    while (objects.rest.size > 0 && ndef_take_record(&objects, &object)) {
        const char *kind = kind_of(&object);

        if (kind == NULL)
            continue;

        struct bytes value = payload_of(object.payload, "n");

        if (value.size == 0)
            return false;

        json_t *pass = pass_new(issuer, bytes_after(value, 1));

        json_object_set_new(pass, "kind", json_string(kind));
        json_array_append_new(passes, pass);
    }
    return !objects.overrun;
}

static bool add_services(json_t *passes, const struct issuer *issuer, struct bytes plaintext)
{
    struct cursor records = cursor_over(plaintext);
    struct ndef_record record;

    while (records.rest.size > 0 && ndef_take_record(&records, &record)) {
        if (is_named(&record, "asv") && !add_service(passes, issuer, record.payload))
            return false;
    }
    return !records.overrun;
}

json_t *smart_tap_passes(const struct issuer *issuer, struct bytes plaintext,
                         struct pass_failure *failure)
{
    json_auto_t *passes = json_array();

    if (!add_services(passes, issuer, plaintext))
        pass_fail(failure, PASS_BAD_REPLY, "the records of the phone's pass are malformed");
    else if (json_array_size(passes) > MAX_PASSES)
        pass_fail(failure, PASS_BAD_REPLY, "the phone sent more than %d passes", MAX_PASSES);
    else if (json_array_size(passes) == 0)
        phone_has_no_pass(failure);
    else
        return json_incref(passes);
    return NULL;
}
