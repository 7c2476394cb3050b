#include "acsctl/wallet/google.h"

#include "acsctl/wallet/smart_tap.h"

#define SMART_TAP_2 BYTES(0xA0, 0x00, 0x00, 0x04, 0x76, 0xD0, 0x00, 0x01, 0x11)

enum {
    CLASS = 0x90,
    INS_GET_DATA = 0x50,
    INS_NEGOTIATE = 0x53,
    INS_GET_MORE = 0xC0,

    SW_NO_PASS = 0x9001,
    SW_PRESIGNED_ACCEPTED = 0x9002,
    SW_MORE_FOLLOWS = 0x9100,
    SW1_TRANSIENT = 0x92,
    SW_LOCKED = 0x9300,
    SW_MUST_CHOOSE = 0x9302,
    SW_NOT_AUTHENTICATED = 0x9500,

    /* Enough for the longest reply, and an end to a phone that promises more for ever. */
    MAX_PARTS = 40,
};

struct command {
    const char *name;
    uint8_t instruction;
    void (*put_data)(const struct smart_tap *session, struct buffer *data);
};

static const struct command negotiate = {"NEGOTIATE", INS_NEGOTIATE, smart_tap_put_negotiation};
static const struct command get_data = {"GET DATA", INS_GET_DATA, smart_tap_put_request};

struct dialogue {
    struct phone *phone;
    struct smart_tap session;
    /* The last reply, with its parts joined. */
    struct buffer reply;
    struct buffer plaintext;
    struct pass_failure *failure;
};

static bool is_transient(const struct phone *phone)
{
    return phone->status >> 8 == SW1_TRANSIENT;
}

static bool check_status(const struct dialogue *dialogue, const char *command)
{
    struct pass_failure *failure = dialogue->failure;

    if (is_transient(dialogue->phone))
        return pass_fail(failure, PASS_PHONE_BUSY, "the phone was not ready, twice; tap again");
    switch (dialogue->phone->status) {
    case SW_OK:
    case SW_PRESIGNED_ACCEPTED:
        return true;
    case SW_NO_PASS:
        return phone_has_no_pass(failure);
    case SW_LOCKED:
        return phone_is_locked(failure);
    case SW_MUST_CHOOSE:
        return phone_wants_a_choice(failure);
    case SW_NOT_AUTHENTICATED:
        return pass_fail(failure, PASS_WRONG_KEY,
                         "the phone does not accept the key or the key-version that the merchant "
                         "file gives for collector %s",
                         dialogue->session.issuer->id);
    default:
        return phone_gave_odd_status(dialogue->phone, command, failure);
    }
}

static bool select_smart_tap(struct dialogue *dialogue)
{
    struct phone *phone = dialogue->phone;

    if (!phone_select(phone, SMART_TAP_2, dialogue->failure))
        return false;
    if (is_transient(phone) && !phone_select(phone, SMART_TAP_2, dialogue->failure))
        return false;
    return check_status(dialogue, "SELECT") &&
           smart_tap_take_select_reply(&dialogue->session, buffer_bytes(&phone->data),
                                       dialogue->failure);
}

/* Sends the command, and fetches all parts of its reply. */
static bool exchange(struct dialogue *dialogue, const struct command *command)
{
    struct phone *phone = dialogue->phone;
    struct buffer data = BUFFER_OF(UINT8_MAX);

    command->put_data(&dialogue->session, &data);
    if (!phone_send(phone, BYTES(CLASS, command->instruction, 0, 0), buffer_bytes(&data),
                    dialogue->failure))
        return false;
    buffer_wipe(&dialogue->reply);
    put(&dialogue->reply, buffer_bytes(&phone->data));
    for (int parts = 1; phone->status == SW_MORE_FOLLOWS && parts < MAX_PARTS; parts++) {
        if (!phone_send(phone, BYTES(CLASS, INS_GET_MORE, 0, 0), NO_BYTES, dialogue->failure))
            return false;
        put(&dialogue->reply, buffer_bytes(&phone->data));
    }
    if (phone->status == SW_MORE_FOLLOWS || dialogue->reply.overflow)
        return pass_fail(dialogue->failure, PASS_BAD_REPLY,
                         "the phone's reply has more than %d bytes or %d parts",
                         MAX_PHONE_REPLY_SIZE, MAX_PARTS);
    return true;
}

/* A transient status earns one more try. The failed command and its reply each used a number. */
static bool ask(struct dialogue *dialogue, const struct command *command)
{
    if (!exchange(dialogue, command))
        return false;
    if (is_transient(dialogue->phone)) {
        dialogue->session.sequence += 2;
        if (!exchange(dialogue, command))
            return false;
    }
    return check_status(dialogue, command->name);
}

/* NULL after a failure. */
static json_t *fetch_passes(struct dialogue *dialogue, const struct merchant_key *key)
{
    struct smart_tap *session = &dialogue->session;
    struct pass_failure *failure = dialogue->failure;

    if (!select_smart_tap(dialogue))
        return NULL;
    smart_tap_sign(session, key);
    if (!ask(dialogue, &negotiate) ||
        !smart_tap_take_negotiation_reply(session, buffer_bytes(&dialogue->reply), failure))
        return NULL;
    if (!ask(dialogue, &get_data) || !smart_tap_open_bundle(session, buffer_bytes(&dialogue->reply),
                                                            &dialogue->plaintext, failure))
        return NULL;
    return smart_tap_passes(session->issuer, buffer_bytes(&dialogue->plaintext), failure);
}

static bool read_with_key(struct phone *phone, const struct issuer *issuer,
                          const struct merchant_key *key, struct pass_failure *failure)
{
    struct dialogue dialogue = {.phone = phone,
                                .session = {.issuer = issuer, .sequence = 1},
                                .reply = buffer_new(MAX_PHONE_REPLY_SIZE),
                                .plaintext = buffer_new(MAX_PHONE_REPLY_SIZE),
                                .failure = failure};
    json_auto_t *passes = fetch_passes(&dialogue, key);

    if (passes != NULL)
        json_array_extend(phone->passes, passes);
    EVP_PKEY_free(dialogue.session.ephemeral_key);
    buffer_free(&dialogue.reply);
    buffer_free(&dialogue.plaintext);
    return passes != NULL;
}

/* While a collector changes its key, some phones know only the old one and some only the new. */
bool google_read(struct phone *phone, const struct issuer *issuer, struct pass_failure *failure)
{
    FOR_EACH (key, issuer->keys, issuer->key_count) {
        if (read_with_key(phone, issuer, key, failure))
            return true;
        if (failure->reason != PASS_WRONG_KEY)
            break;
    }
    return false;
}
