#include "driver/slot/calls.h"

#include "driver/slot/check.h"
#include "driver/slot/protocol.h"

enum {
    LAST_CALLS_MS = 30,
    /* As long as pcscd leaves an idle card powered. */
    IDLE_MS = 5000,
};

static enum status require_card(struct slot *slot)
{
    return presence_ask(&slot->presence, false) == PRESENCE_PRESENT ? ST_OK : ST_NO_CARD;
}

/* As with the peers, a status precedes a power action on USB. A new card has just had one. */
static enum status enter_for_power(struct slot *slot, enum card_event check)
{
    if (slot->role != ROLE_SAM && !slot_link_info(slot)->detachable &&
        slot_card_state(slot).phase != CARD_NEW)
        slot_handle(slot, check);
    return check_and_enter(slot);
}

enum status slot_power_up(struct slot *slot, bool reset, struct buffer *atr)
{
    bool no_uid_can_tell = reset && slot->role == ROLE_CONTACT;
    enum status status =
        enter_for_power(slot, no_uid_can_tell ? EVENT_CHANGE_SUSPECTED : EVENT_POWER_WANTED);

    /* pcscd takes any failure for a mute card, and must be shown the card anew to try again. */
    if (status_is_link_fault(status))
        slot_handle(slot, EVENT_SESSION_LOST);
    if (status != ST_OK)
        return status;
    /* The reset would hide a swap whose notification has yet to come. */
    if (reset && slot->role == ROLE_CONTACTLESS && slot->icc_status == CCID_CARD_INACTIVE &&
        slot_is_powered(slot))
        status = check_uid(slot);
    status = status == ST_OK ? require_card(slot) : status;
    /* The driver may have probed the card, or pcscd have lost track of one that is in use. */
    if (status == ST_OK && (reset || !slot_is_powered(slot)))
        status = power_on(slot, POWER_FOR_PCSCD);
    put(atr, slot_atr(slot));
    return channel_leave(slot->channel, status);
}

static enum status power_down_in_turn(struct slot *slot)
{
    enum status status =
        slot->transparent_ends != NEVER ? slot_end_transparent_session(slot) : ST_OK;

    status = status == ST_OK ? require_card(slot) : status;
    return status == ST_OK ? power_off(slot) : status;
}

enum status slot_power_down(struct slot *slot)
{
    enum status status = enter_for_power(slot, EVENT_POWER_WANTED);

    /* Most of these are pcscd's own, five seconds after a card's last use. */
    if (status == ST_OK)
        status = channel_leave_quietly(slot->channel, power_down_in_turn(slot));
    if (status == ST_OK || status == ST_NO_CARD)
        return ST_OK;
    /* pcscd takes the card for switched off all the same, so its next power-up must reset it. */
    slot_handle(slot, EVENT_POWER_ENDING);
    return status;
}

static enum status power_cycle(struct slot *slot)
{
    enum status status = power_rest(slot);

    return status_is_link_fault(status) ? status : power_on(slot, POWER_FOR_PROTOCOL);
}

/* A card gets one PPS for each reset, so after a failure it is reset for the next try. */
static enum status negotiate(struct slot *slot, enum protocol protocol)
{
    uint8_t rates[] = {protocol_best_rate(slot), RATE_DEFAULT};
    enum status failure = ST_OK;

    for (size_t i = 0; i < COUNT_OF(rates); i++) {
        failure = protocol_negotiate(slot, protocol, rates[i]);
        if (failure <= ST_NO_CARD || status_is_link_fault(failure))
            break;
        log_info(slot_link_info(slot)->label, "T=%d at rate %02X failed: %s", protocol, rates[i],
                 status_text(failure));

        enum status status = power_cycle(slot);

        if (status != ST_OK)
            return status;
    }
    return failure;
}

static enum status set_protocol_in_turn(struct slot *slot, enum protocol protocol)
{
    struct card *card = &slot->card;
    enum status status = require_card(slot);

    if (status != ST_OK)
        return status;
    /* SCardReconnect with SCARD_LEAVE_CARD asks for no power, even after pcscd's own power-down. */
    if (!slot_is_powered(slot))
        status = power_resume(slot);
    if (status == ST_OK && card->negotiated && card->protocol != protocol &&
        slot->role != ROLE_CONTACTLESS)
        status = power_cycle(slot);
    if (status == ST_OK && !card->negotiated)
        status = negotiate(slot, protocol);
    if (status != ST_OK)
        return status;
    card->protocol = protocol;
    presence_pcscd_event(&slot->presence, PCSCD_SET_PROTOCOL);
    if (protocol == PROTOCOL_T0)
        presence_pcscd_event(&slot->presence, PCSCD_USES_T0_OR_RAW);
    check_new_session(slot);
    return ST_OK;
}

enum status slot_set_protocol(struct slot *slot, enum protocol protocol)
{
    enum status status = check_and_enter(slot);

    return status == ST_OK ? channel_leave(slot->channel, set_protocol_in_turn(slot, protocol))
                           : status;
}

enum status slot_withdraw(struct slot *slot, bool withdrawn)
{
    enum status status = channel_enter(slot->channel);

    if (status != ST_OK)
        return status;
    if (withdrawn)
        status = power_rest(slot);
    slot_handle(slot, withdrawn ? EVENT_WITHDRAWN : EVENT_OFFERED);
    return channel_leave(slot->channel, status == ST_NO_CARD ? ST_OK : status);
}

enum status slot_read_card(struct slot *slot, bool ask, struct card *card)
{
    enum status status = channel_enter(slot->channel);
    bool empty = slot_card_state(slot).phase == CARD_ABSENT;

    *card = (struct card){0};
    if (status != ST_OK)
        return status == ST_UNREACHABLE && slot_link_info(slot)->detachable ? ST_OK : status;
    if (ask)
        slot_handle(slot, EVENT_CHECK_WANTED);
    status = check_if_in_doubt(slot);
    if (slot_is_powered(slot))
        *card = slot->card;
    /* A look at an empty socket is the driver's chore, even when a program has prompted it. */
    return (empty ? channel_leave_quietly : channel_leave)(slot->channel, status);
}

void slot_note_last_disconnect(struct slot *slot)
{
    if (slot->transparent != SESSION_NONE && slot->transparent_ends == NEVER)
        slot->transparent_ends = clock_in(IDLE_MS);
    slot_handle(slot, EVENT_DISCONNECTED);
    poller_kick(&slot->channel->link->poller);
}

void slot_prepare_removal(struct slot *slot)
{
    if (!atomic_exchange(&slot->removal_announced, false))
        return;
    link_note_unplugged(slot->channel->link);
    presence_drop(&slot->presence, clock_in(slot_config(slot)->status_timeout_ms));
    /*
     * If a client's call is still inside pcscd, the teardown falls to that client's thread, and
     * races with the hot-plug thread over pcscd's tables. So wait for the running call, and then
     * for those behind it, which now fail at once.
     */
    if (channel_enter(slot->channel) == ST_OK)
        channel_leave(slot->channel, ST_OK);
    clock_sleep(LAST_CALLS_MS);
}
