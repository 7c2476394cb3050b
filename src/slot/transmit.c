/* Commands for the card and escapes for the reader. */
#include "slot/internal.h"

#include "card/apdu.h"
#include "model/brief.h"
#include "model/lockout.h"

enum {
    STATUS_WORD_SIZE = 2
};

struct errand {
    struct bytes command;
    struct buffer *reply;
};

static void log_failure(const struct slot *slot, const struct ccid_reply *reply)
{
    if (reply->outcome == CCID_FAILED && reply->card != CCID_CARD_ABSENT)
        log_error(channel_label(slot->channel), "the command failed with bError %02X (%s)",
                  reply->error, ccid_error_text(reply->error));
}

static enum status exchange_block(void *slot, struct bytes block, uint8_t wtx, struct bytes *answer)
{
    struct ccid_command command = {.type = CCID_XFR_BLOCK, .option = wtx, .data = block};
    struct ccid_reply reply;
    enum status status =
        slot_exchange(slot, command, slot_config(slot)->command_timeout_ms, &reply);

    *answer = reply.data;
    log_failure(slot, &reply);
    /* A card that the reader has switched off will not answer a request to repeat. */
    return status == ST_CARD_MUTE && reply.card != CCID_CARD_ACTIVE ? ST_REFUSED : status;
}

static enum status transmit_t0(struct slot *slot, struct bytes command, struct buffer *reply)
{
    uint8_t storage[APDU_MAX_SHORT_SIZE];
    struct buffer tpdu = BUFFER_OVER(storage);
    struct bytes answer = NO_BYTES;
    enum status status = apdu_to_t0(command, &tpdu);

    if (status == ST_OK)
        status = exchange_block(slot, buffer_bytes(&tpdu), 0, &answer);
    else
        log_error(channel_label(slot->channel), "%s",
                  status == ST_UNSUPPORTED ? "T=0 carries at most 255 data bytes in one APDU"
                                           : "the APDU's length fields do not match its length");
    buffer_wipe(&tpdu);
    put(reply, answer);
    return status == ST_OK && reply->overflow ? ST_NO_ROOM : status;
}

static enum status transmit_t1(struct slot *slot, struct bytes command, struct buffer *reply)
{
    struct t1 *t1 = &slot->card.t1;
    struct t1 running = *t1; /* A removal clears the card's state at any moment. */
    enum status status =
        t1_transceive(&running, &(struct t1_port){exchange_block, slot}, command, reply);

    *t1 = running;
    if (status != ST_CARD_PROTOCOL)
        return status;
    log_error(channel_label(slot->channel), "T=1 broke down in mid-command; the card %s",
              running.astray ? "will be reset" : "is in step again");
    if (running.astray) {
        recovery_consider(slot->channel, power_off(slot));
        tracking_lose_card(slot);
    }
    return status;
}

enum status transmit_apdu(struct slot *slot, struct bytes command, struct buffer *reply)
{
    if (slot_facts(slot)->descriptor.level == CCID_LEVEL_TPDU)
        return slot->card.wire_protocol == PROTOCOL_T0 ? transmit_t0(slot, command, reply)
                                                       : transmit_t1(slot, command, reply);

    struct ccid_reply last;
    enum status status = ccid_transfer(&slot->channel->ccid, slot->index, command, reply, &last);

    log_failure(slot, &last);
    tracking_observe(slot, &last);
    return status;
}

size_t slot_max_command(const struct slot *slot)
{
    const struct ccid_descriptor *descriptor = &slot_facts(slot)->descriptor;

    if (descriptor->level != CCID_LEVEL_SHORT_APDU)
        return CCID_MAX_DATA;
    return descriptor->max_data < APDU_MAX_SHORT_SIZE ? descriptor->max_data : APDU_MAX_SHORT_SIZE;
}

static enum status check_lockout(const struct slot *slot, struct bytes command)
{
    enum escape_policy policy = slot_config(slot)->escape_policy;
    const char *risk = policy == ESCAPES_ALL ? NULL : lockout_risk(command);

    if (risk == NULL)
        return ST_OK;
    log_error(channel_label(slot->channel),
              "refused a command that would %s: escape_policy is %s in %s", risk,
              escape_policy_name(policy), config_path());
    return ST_FORBIDDEN;
}

static enum status check_command(const struct slot *slot, struct bytes command)
{
    if (command.size == 0) {
        log_error(channel_label(slot->channel), "refused an empty APDU");
        return ST_BAD_REQUEST;
    }
    if (command.size > slot_max_command(slot)) {
        log_error(channel_label(slot->channel),
                  "refused an APDU of %zu bytes: this slot takes short APDUs only, up to %zu bytes",
                  command.size, slot_max_command(slot));
        return ST_BAD_REQUEST;
    }
    /* The firmware reads what is sent to a contactless slot, and may take it for an escape. */
    return slot->role == ROLE_CONTACTLESS ? check_lockout(slot, command) : ST_OK;
}

static enum status transmit_work(struct slot *slot, void *argument)
{
    struct errand *errand = argument;
    enum status status = ST_OK;

    /* Only a raw transmit gets here without a protocol, and only T=0 and T=1 need one. */
    if (!slot->card.negotiated && slot_facts(slot)->descriptor.level == CCID_LEVEL_TPDU) {
        struct atr atr;

        atr_parse(card_atr(&slot->card), &atr);
        status = slot->card.powered ? protocol_negotiate(slot, atr.first_protocol == PROTOCOL_T1)
                                    : ST_CARD_MUTE;
    }
    slot->channel->transmitting = true;
    if (status == ST_OK)
        status = transmit_apdu(slot, errand->command, errand->reply);
    slot->channel->transmitting = false;

    /* A native contactless command may be answered with a single byte. */
    size_t least = slot->role == ROLE_CONTACTLESS ? 1 : STATUS_WORD_SIZE;

    return status == ST_OK && errand->reply->size < least ? ST_BAD_REPLY : status;
}

static enum status transmit_in_turn(struct slot *slot, bool raw, struct errand *errand)
{
    enum status status = slot_require_card(slot);

    /* The reader answers some commands by itself, and knows best which. */
    if (status == ST_NO_CARD && raw && !presence_in_gap(&slot->presence))
        status = ST_OK;
    if (status != ST_OK)
        return status;
    /* The call passed pcscd's checks while the card before this one was still there. */
    if (!raw && !slot->card.connected)
        return ST_CARD_MUTE;
    return slot_with_card(slot, transmit_work, errand);
}

enum status slot_transmit(struct slot *slot, bool raw, struct bytes command, struct buffer *reply)
{
    enum status status = check_command(slot, command);

    if (status == ST_OK)
        status = channel_enter(slot->channel);
    if (status == ST_OK)
        status = channel_leave(slot->channel,
                               transmit_in_turn(slot, raw, &(struct errand){command, reply}));
    if (status == ST_NO_CARD)
        presence_await_stragglers(&slot->presence);
    return status;
}

static enum status check_escape(const struct slot *slot, struct bytes command)
{
    size_t most = slot_facts(slot)->descriptor.max_data;

    if (slot_config(slot)->escape_policy == ESCAPES_NONE) {
        log_error(channel_label(slot->channel), "refused an escape: escape_policy is none in %s",
                  config_path());
        return ST_FORBIDDEN;
    }
    if (command.size > most) {
        log_error(channel_label(slot->channel),
                  "refused an escape of %zu bytes: this reader takes up to %zu", command.size,
                  most);
        return ST_BAD_REQUEST;
    }
    return check_lockout(slot, command);
}

enum status slot_escape(struct slot *slot, struct bytes command, struct buffer *reply)
{
    struct ccid_reply answer;
    enum status status = check_escape(slot, command);

    if (status == ST_OK)
        status = channel_enter(slot->channel);
    if (status != ST_OK)
        return status;
    status = slot_exchange(slot, (struct ccid_command){.type = CCID_ESCAPE, .data = command},
                           escape_is_brief(command) ? slot_config(slot)->status_timeout_ms
                                                    : slot_config(slot)->command_timeout_ms,
                           &answer);
    if (status == ST_OK)
        put(reply, answer.data);
    else if (answer.type != 0)
        log_info(channel_label(slot->channel), "the escape failed with bError %02X (%s)",
                 answer.error, ccid_error_text(answer.error));
    /* Whether there is a card is beside the point of an escape. */
    status = channel_leave(slot->channel, status == ST_NO_CARD ? ST_REFUSED : status);
    return status == ST_OK && reply->overflow ? ST_NO_ROOM : status;
}
