#include "driver/slot/transmit.h"

#include "common/model/lockout.h"
#include "common/model/quick_commands.h"
#include "driver/slot/check.h"
#include "driver/slot/protocol.h"
#include "driver/slot/transfer.h"

enum {
    STATUS_WORD_SIZE = 2
};

static enum status check_lockout(const struct slot *slot, struct bytes command)
{
    enum escape_policy policy = slot_config(slot)->escape_policy;
    const char *risk = policy == ESCAPES_ALL ? NULL : lockout_risk(command);

    if (risk == NULL)
        return ST_OK;
    return slot_refuse(slot, ST_FORBIDDEN, "a command that would %s: escape_policy is %s in %s",
                       risk, escape_policy_name(policy), config_path());
}

static enum status check_apdu(const struct slot *slot, struct bytes command)
{
    if (command.size == 0)
        return slot_refuse(slot, ST_BAD_REQUEST, "an empty APDU");
    if (command.size > transfer_max_command(slot))
        return slot_refuse(
            slot, ST_BAD_REQUEST,
            "an APDU of %zu bytes: this slot takes short APDUs only, up to %zu bytes", command.size,
            transfer_max_command(slot));
    /* The firmware reads what is sent to a contactless slot, and may take it for an escape. */
    return slot->role == ROLE_CONTACTLESS ? check_lockout(slot, command) : ST_OK;
}

static enum status admit(struct slot *slot, enum card_call call)
{
    enum status status = check_if_in_doubt(slot);
    struct life life = presence_life(&slot->presence);

    if (status != ST_OK)
        return status;
    switch (life_admit(&life, call, clock_now())) {
    case ADMITTED:
        return ST_OK;
    case ADMITTED_AFTER_PROBE:
        return power_on(slot, POWER_FOR_PROBE);
    case TURNED_AWAY_LATE:
        return slot_refuse(slot, ST_CARD_MUTE,
                           "an APDU that was meant for the card before this one");
    default:
        return ST_NO_CARD;
    }
}

/* A direct or raw handle sets no protocol, but at TPDU level the driver must speak one. */
static enum status ensure_protocol(struct slot *slot, enum card_call call)
{
    struct atr atr;

    if (slot_facts(slot)->descriptor.level != CCID_LEVEL_TPDU)
        return ST_OK;
    if (!slot_has_card(slot))
        return ST_NO_CARD;
    if (!slot_is_powered(slot))
        return slot_refuse(slot, ST_CARD_MUTE, "an APDU for a card that is not powered");
    if (slot->card.negotiated)
        return ST_OK;
    atr_parse(slot_atr(slot), &atr);
    return protocol_negotiate(
        slot,
        call == CALL_TRANSMIT_T1 || atr.first_protocol == PROTOCOL_T1 ? PROTOCOL_T1 : PROTOCOL_T0,
        RATE_DEFAULT);
}

/* The reader answers Get UID by itself, so if that fails too, no card and no program is to blame.
 */
static bool fails_get_uid(struct slot *slot)
{
    uint8_t storage[32];
    uint8_t error = 0;
    enum status status =
        transfer_apdu(slot, BYTES(0xFF, 0xCA, 0x00, 0x00, 0x00), &BUFFER_OVER(storage), &error);

    recovery_consider(&slot->channel->recovery, status);
    return status == ST_REFUSED || status_is_link_fault(status);
}

/* bError FF is an everyday answer to a command for another kind of card, and also a dead reader's.
 */
static void assign_blame(struct slot *slot, struct bytes command, enum status status, uint8_t error)
{
    struct recovery *recovery = &slot->channel->recovery;
    bool unexplained = status == ST_REFUSED && error >= CCID_FIRST_SLOT_ERROR &&
                       slot->role == ROLE_CONTACTLESS && slot_is_powered(slot);

    if (status == ST_OK) {
        slot->unexplained_failures = 0;
        if (!apdu_is_get_data(command))
            recovery_acquit(recovery);
    } else if (status_is_link_fault(status) ||
               (status == ST_REFUSED && error == CCID_ERROR_HARDWARE)) {
        recovery_blame(recovery, 1);
    } else if (unexplained && ++slot->unexplained_failures == BLAME_FOR_RESET) {
        slot->unexplained_failures = 0;
        recovery_blame(recovery, fails_get_uid(slot) ? BLAME_FOR_RESET : 0);
    }
}

/* An answer from a card that then left is good. After a swap, either card may have given it. */
static enum status vouch_for_reply(struct slot *slot)
{
    bool left = !slot_has_card(slot);

    if (!slot_is_in_doubt(slot))
        return ST_OK;

    enum status status = slot_ask_status(slot);

    if (status != ST_OK)
        return status;
    left |= !slot_has_card(slot);
    return left && slot->last_status != CCID_CARD_ABSENT ? ST_NO_CARD : ST_OK;
}

/* A command that failed because its card had gone is reported as that. */
static enum status explain_failure(struct slot *slot, enum status failure)
{
    struct channel *channel = slot->channel;

    if (status_is_link_fault(failure) || channel->ccid.unfinished_slot != CCID_NO_SLOT) {
        recovery_consider(&channel->recovery, failure);
        return slot_has_card(slot) ? failure : ST_NO_CARD;
    }

    enum status status = slot_confirm_card(slot);

    return status == ST_OK ? failure : status;
}

static enum status transmit(struct slot *slot, struct bytes command, struct buffer *reply)
{
    /* A native contactless command may be answered with a single byte. */
    size_t least = slot->role == ROLE_CONTACTLESS ? 1 : STATUS_WORD_SIZE;
    bool for_card = slot_has_card(slot);
    uint8_t error = 0;

    slot_handle(slot, EVENT_TRANSMITTING);
    slot->card.untouched = false;

    enum status status = transfer_apdu(slot, command, reply, &error);

    if (status == ST_OK && reply->size < least)
        status = ST_BAD_REPLY;
    if (!for_card)
        return status;
    assign_blame(slot, command, status, error);
    status = status == ST_OK ? vouch_for_reply(slot) : explain_failure(slot, status);
    /* A fault is counted by the recovery that it starts. */
    if (!status_is_link_fault(status))
        counters_add_error(slot_counters(slot), status);
    return status;
}

static enum status transmit_in_turn(struct slot *slot, enum card_call call, struct bytes command,
                                    struct buffer *reply)
{
    enum status status = admit(slot, call);

    if (status == ST_OK)
        status = ensure_protocol(slot, call);
    if (status == ST_OK)
        status = transmit(slot, command, reply);
    if (status == ST_NO_CARD)
        slot_handle(slot, EVENT_PCSCD_TOLD_NO_CARD);
    return status;
}

enum status slot_transmit(struct slot *slot, enum card_call call, struct bytes command,
                          struct buffer *reply)
{
    enum status status = check_apdu(slot, command);

    if (status == ST_OK)
        status = channel_enter(slot->channel);
    if (status != ST_OK)
        return status;
    return channel_leave(slot->channel, transmit_in_turn(slot, call, command, reply));
}

static enum status check_escape(const struct slot *slot, struct bytes command)
{
    size_t most = slot_facts(slot)->descriptor.max_data;

    if (slot_config(slot)->escape_policy == ESCAPES_NONE)
        return slot_refuse(slot, ST_FORBIDDEN, "an escape: escape_policy is none in %s",
                           config_path());
    if (command.size > most)
        return slot_refuse(slot, ST_BAD_REQUEST,
                           "an escape of %zu bytes: this reader takes up to %zu", command.size,
                           most);
    return check_lockout(slot, command);
}

static enum status escape_in_turn(struct slot *slot, struct bytes data, struct buffer *reply)
{
    struct ccid_command command = {.type = CCID_ESCAPE, .slot = slot->index, .data = data};
    uint32_t silence_ms = config_command_timeout(slot_config(slot), escape_is_brief(data));
    struct ccid_reply answer;
    enum status status = ccid_exchange(&slot->channel->ccid, command, silence_ms, &answer);

    /* Whether there is a card is beside the point of an escape. */
    status = slot_observe(slot, status == ST_NO_CARD ? ST_REFUSED : status, &answer);
    if (status == ST_OK)
        put(reply, answer.data);
    else if (answer.type != 0)
        log_info(slot_facts(slot)->label, "the escape failed with bError %02X (%s)", answer.error,
                 ccid_error_text(answer.error));
    return status;
}

enum status slot_escape(struct slot *slot, struct bytes command, struct buffer *reply)
{
    enum status status = check_escape(slot, command);

    if (status == ST_OK)
        status = channel_enter(slot->channel);
    if (status == ST_OK)
        status = channel_leave(slot->channel, escape_in_turn(slot, command, reply));
    return status == ST_OK && reply->overflow ? ST_NO_ROOM : status;
}
