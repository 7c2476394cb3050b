/* A program's commands: APDUs for the card, and escapes for the reader. */
#include "driver/slot/calls.h"

#include "common/card/apdu.h"
#include "common/model/commands.h"
#include "driver/slot/check.h"
#include "driver/slot/protocol.h"

static enum status check_lockout(const struct slot *slot, struct bytes command)
{
    enum escape_policy policy = slot_config(slot)->escape_policy;
    const char *risk = lockout_risk(command);

    if (risk == NULL || policy == ESCAPES_ALL)
        return ST_OK;
    return slot_refuse(slot, ST_FORBIDDEN, "a command that would %s: escape_policy is %s in %s",
                       risk, escape_policy_name(policy), config_path());
}

static enum status check_apdu(const struct slot *slot, struct bytes command)
{
    if (command.size == 0)
        return slot_refuse(slot, ST_BAD_REQUEST, "an empty APDU");
    if (command.size > protocol_max_apdu(slot))
        return slot_refuse(
            slot, ST_BAD_REQUEST,
            "an APDU of %zu bytes: this slot takes short APDUs only, up to %zu bytes", command.size,
            protocol_max_apdu(slot));
    /* The firmware reads what is sent to a contactless slot, and may take it for an escape. */
    if (slot->role == ROLE_CONTACTLESS)
        return check_lockout(slot, command);
    return ST_OK;
}

static enum status admit(struct slot *slot, enum transmit_protocol protocol)
{
    struct slot_state state = presence_state(&slot->presence);

    switch (slot_state_admit(&state, protocol, clock_now())) {
    case ADMITTED:
        return ST_OK;
    case ADMITTED_AFTER_PROBE:
        return power_on(slot, POWER_FOR_PROBE);
    case REFUSED_LATE:
        return slot_refuse(slot, ST_CARD_MUTE,
                           "an APDU that was meant for the card before this one");
    default:
        return ST_NO_CARD;
    }
}

/* A direct or raw handle sets no protocol, but at TPDU level the driver must speak one. */
static enum status ensure_protocol(struct slot *slot, enum transmit_protocol protocol)
{
    bool t1 = protocol == TRANSMIT_T1 || slot->card.parsed.first_protocol == PROTOCOL_T1;

    if (slot_link_info(slot)->descriptor.level != CCID_LEVEL_TPDU)
        return ST_OK;
    if (!slot_is_powered(slot))
        return slot_has_card(slot) ? ST_CARD_MUTE : ST_NO_CARD;
    if (slot->card.negotiated)
        return ST_OK;
    return protocol_negotiate(slot, t1 ? PROTOCOL_T1 : PROTOCOL_T0, RATE_DEFAULT);
}

static void follow_transparent_session(struct slot *slot, struct bytes command,
                                       enum transparent_session way)
{
    enum session_command effect = apdu_session_command(command);

    if (slot->role != ROLE_CONTACTLESS || effect == NOT_FOR_SESSION)
        return;
    if (effect == STARTS_SESSION)
        slot->transparent = way;
    else if (effect == ENDS_SESSION)
        slot->transparent = SESSION_NONE;
    /* Some program has taken the session over. */
    slot->transparent_ends = NEVER;
}

enum status slot_end_transparent_session(struct slot *slot)
{
    struct bytes command = APDU_END_SESSION;
    uint8_t storage[32];
    enum status status = ST_REFUSED;

    slot->transparent_ends = NEVER;
    if (slot->transparent == SESSION_NONE)
        return ST_OK;
    log_info(slot_link_info(slot)->label, "ending a transparent session that a program left open");
    if (slot->transparent == SESSION_BY_APDU && slot_is_powered(slot))
        status = protocol_transmit(slot, command, &BUFFER_OVER(storage));
    if (status != ST_OK && !status_is_link_fault(status))
        status = slot_send_escape(slot, command, &BUFFER_OVER(storage));
    slot->transparent = SESSION_NONE;
    return status_is_link_fault(status) ? status : ST_OK;
}

/*
 * bError FF is an everyday answer to a command for another kind of card, and also a dead reader's.
 * So before it earns a reset, Get UID must fail too, for which no card and no program is to blame.
 * A SAM has no such command, so its FF never earns one.
 */
static void assign_blame(struct slot *slot, enum status status)
{
    struct recovery *recovery = &slot->channel->recovery;
    bool refused = status == ST_REFUSED;
    bool certain = status_is_link_fault(status) || (refused && slot->error == CCID_ERROR_HARDWARE);
    bool possible = refused && slot->error >= CCID_FIRST_SLOT_ERROR &&
                    slot->role == ROLE_CONTACTLESS && slot->transparent == SESSION_NONE;
    uint8_t uid[32];

    if (certain || possible) {
        bool earns_reset = recovery_blame(recovery, !slot->card.blamed);

        slot->card.blamed = true;
        if (!earns_reset || certain)
            return;
        status = protocol_ask_reader(slot, APDU_GET_UID, &BUFFER_OVER(uid));
        if (status != ST_REFUSED && !status_is_link_fault(status))
            recovery_acquit(recovery);
    } else if (status == ST_OK) {
        recovery_acquit(recovery);
    }
}

/* Asks about a notification that came during the command, but looks for no successor. */
static void check_after_command(struct slot *slot, enum status status)
{
    bool in_order =
        !status_is_link_fault(status) && slot->channel->ccid.unfinished_slot == CCID_NO_SLOT;

    /* A removal takes two answers. */
    for (int i = 0; i < 2 && in_order && slot_has_card(slot) && slot_needs_check(slot); i++) {
        status = check_slot(slot, POWER_FOR_PROBE);
        in_order = status == ST_OK;
    }
    recovery_consider(&slot->channel->recovery, status);
}

/* An answer from a card that then left is good. After a swap, either card may have given it. */
static enum status conclude_for_powered_card(struct slot *slot, enum status status)
{
    if (status == ST_NO_CARD)
        slot_end_session(slot, REMOVAL_DURING_COMMAND);
    assign_blame(slot, status);

    bool notified_empty = slot_card_state(slot).notice == NOTICE_EMPTY;

    check_after_command(slot, status);
    if (!slot_has_card(slot)) {
        bool only_left = slot->icc_status == CCID_CARD_ABSENT ||
                         (slot->icc_status == CCID_CARD_INACTIVE && notified_empty);

        return status == ST_OK && only_left ? ST_OK : ST_NO_CARD;
    }
    /* A fault is counted by the recovery that it starts. */
    if (status != ST_OK && !status_is_link_fault(status))
        counters_add_error(slot_counters(slot), status);
    return status;
}

static enum status transmit(struct slot *slot, struct bytes command, struct buffer *reply)
{
    /* A native contactless command may be answered with a single byte. */
    size_t least = slot->role == ROLE_CONTACTLESS ? 1 : STATUS_WORD_SIZE;
    bool for_card = slot_has_card(slot);
    bool powered = slot_is_powered(slot);

    slot->card.untouched = false;
    slot->card.found_off = false;
    recovery_clear_strikes(&slot->channel->recovery);

    enum status status = protocol_transmit(slot, command, reply);

    if (status == ST_OK && reply->size < least)
        status = ST_BAD_REPLY;
    if (status == ST_OK)
        follow_transparent_session(slot, command, SESSION_BY_APDU);
    if (powered)
        return conclude_for_powered_card(slot, status);
    if (status == ST_OK || !for_card)
        return status;
    check_after_command(slot, status);
    return slot_has_card(slot) ? status : ST_NO_CARD;
}

enum status slot_transmit(struct slot *slot, enum transmit_protocol protocol, struct bytes command,
                          struct buffer *reply)
{
    enum status status = check_apdu(slot, command);

    if (status == ST_OK)
        status = check_and_enter(slot);
    if (status != ST_OK)
        return status;
    status = admit(slot, protocol);
    if (status == ST_OK)
        status = ensure_protocol(slot, protocol);
    if (status == ST_OK)
        status = transmit(slot, command, reply);
    if (status == ST_NO_CARD)
        presence_pcscd_event(&slot->presence, PCSCD_TOLD_NO_CARD);
    return channel_leave(slot->channel, status);
}

static enum status check_escape(const struct slot *slot, struct bytes command)
{
    size_t most = slot_link_info(slot)->descriptor.max_data;

    if (slot_config(slot)->escape_policy == ESCAPES_NONE)
        return slot_refuse(slot, ST_FORBIDDEN, "an escape: escape_policy is none in %s",
                           config_path());
    if (command.size > most)
        return slot_refuse(slot, ST_BAD_REQUEST,
                           "an escape of %zu bytes: this reader takes up to %zu", command.size,
                           most);
    return check_lockout(slot, command);
}

enum status slot_escape(struct slot *slot, struct bytes command, struct buffer *reply)
{
    enum status status = check_escape(slot, command);

    if (status == ST_OK)
        status = channel_enter(slot->channel);
    if (status != ST_OK)
        return status;
    recovery_clear_strikes(&slot->channel->recovery);
    status = slot_send_escape(slot, command, reply);
    if (status == ST_OK)
        follow_transparent_session(slot, command, SESSION_BY_ESCAPE);
    channel_leave(slot->channel, status);
    return status == ST_OK && reply->overflow ? ST_NO_ROOM : status;
}
