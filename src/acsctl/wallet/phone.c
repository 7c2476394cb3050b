#include "acsctl/wallet/phone.h"

#include <stdlib.h>
#include <string.h>

bool phone_send(struct phone *phone, struct bytes header, struct bytes data,
                struct pass_failure *failure)
{
    struct buffer command = BUFFER_OF(APDU_MAX_SHORT_SIZE);
    struct error error;

    put(&command, header);
    if (data.size > 0)
        put_u8(&command, (uint8_t)data.size);
    put(&command, data);
    put_u8(&command, 0);
    buffer_wipe(&phone->data);
    if (!phone->port->transmit(phone->port->context, buffer_bytes(&command), &phone->data, &error))
        return pass_fail_to_reach(failure, &error);
    phone->status = apdu_status_word(buffer_bytes(&phone->data));
    phone->data.size = apdu_reply_data(buffer_bytes(&phone->data)).size;
    return true;
}

bool phone_select(struct phone *phone, struct bytes application, struct pass_failure *failure)
{
    return phone_send(phone, BYTES(0x00, 0xA4, 0x04, 0x00), application, failure);
}

bool phone_is_locked(struct pass_failure *failure)
{
    return pass_fail(failure, PASS_LOCKED, "the phone is locked; unlock it and tap again");
}

bool phone_wants_a_choice(struct pass_failure *failure)
{
    return pass_fail(failure, PASS_MUST_CHOOSE,
                     "the phone waits for a choice; choose the pass on it and tap again");
}

bool phone_has_no_pass(struct pass_failure *failure)
{
    return pass_fail(failure, PASS_NONE, "the phone has no pass that the merchant file names");
}

bool phone_gave_odd_status(const struct phone *phone, const char *command,
                           struct pass_failure *failure)
{
    return pass_fail(failure, PASS_BAD_REPLY, "the phone answered %s with the status %02X %02X",
                     command, phone->status >> 8, phone->status & 0xFF);
}

/* Bytes that are no text are spelled out. A NUL would cut the message short in most programs. */
static json_t *message_json(struct bytes message)
{
    char *copy = duplicate(message);
    json_t *text = strlen(copy) == message.size ? json_string(copy) : NULL;

    free(copy);
    if (text != NULL)
        return text;

    size_t capacity = 4 * message.size + 1;
    char *spelled = allocate(capacity, 1);

    text_escape(spelled, capacity, message);
    text = json_string(spelled);
    free(spelled);
    return text;
}

json_t *pass_new(const struct issuer *issuer, struct bytes message)
{
    return require_memory(json_pack("{s:s, s:s, s:o}", "wallet", wallet_name(issuer->wallet), "id",
                                    issuer->id, "message", message_json(message)));
}
