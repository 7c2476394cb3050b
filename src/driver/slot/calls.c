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
    return presence_ask(&slot->presence) == PRESENCE_PRESENT ? ST_OK : ST_NO_CARD;
}

enum status slot_power_up(struct slot *slot, bool reset, struct buffer *atr)
{
    enum status status = check_and_enter_for_power(slot, reset ? ACTION_RESET : ACTION_POWER_UP);

    /* pcscd takes any failure for a mute card, and must be shown the card anew to try again. */
    if (status_is_link_fault(status))
        slot_end_session(slot, REMOVAL_READER_FAULT);
    if (status != ST_OK)
        return status;
    status = require_card(slot);
    /* The driver may have probed the card, or pcscd have lost track of one that is in use. */
    if (status == ST_OK && (reset || !slot_is_powered(slot)))
        status = power_on(slot, POWER_FOR_PCSCD);
    put(atr, slot_atr(slot));
    return channel_leave(slot->channel, status);
}

static enum status power_down_in_turn(struct slot *slot)
{
    enum status status = ST_OK;

    if (slot->transparent_ends != NEVER)
        status = slot_end_transparent_session(slot);
    if (status == ST_OK)
        status = require_card(slot);
    if (status == ST_OK)
        status = power_off(slot);
    return status;
}

enum status slot_power_down(struct slot *slot)
{
    enum status status = check_and_enter_for_power(slot, ACTION_POWER_DOWN);

    if (status == ST_OK) {
        status = power_down_in_turn(slot);
        /* Most of these are pcscd's own, five seconds after a card's last use. */
        channel_leave_quietly(slot->channel, status);
    }
    if (status == ST_OK || status == ST_NO_CARD)
        return ST_OK;
    /*
     * pcscd takes the card for switched off all the same, so its next power-up must reset it. If a
     * program asked for this, pcscd shows the card as mute until then.
     */
    slot_handle(slot, EVENT_POWER_ENDING);
    return status;
}

static enum status power_cycle(struct slot *slot)
{
    enum status status = power_rest(slot);

    if (status_is_link_fault(status))
        return status;
    return power_on(slot, POWER_FOR_PROTOCOL);
}

static bool may_work_at_another_rate(enum status failure)
{
    return failure == ST_CARD_MUTE || failure == ST_CARD_GARBLED || failure == ST_CARD_PROTOCOL ||
           failure == ST_REFUSED;
}

/* A card gets one PPS for each reset, so after a failure it is reset for the next try. */
static enum status negotiate(struct slot *slot, enum protocol protocol)
{
    uint8_t rates[] = {protocol_best_rate(slot), RATE_DEFAULT};
    enum status failure = ST_OK;

    for (size_t i = 0; i < COUNT_OF(rates); i++) {
        failure = protocol_negotiate(slot, protocol, rates[i]);
        if (!may_work_at_another_rate(failure))
            break;
        log_info(slot_link_info(slot)->label, "T=%d at rate %02X failed: %s", protocol, rates[i],
                 status_text(failure));

        enum status status = power_cycle(slot);

        if (status != ST_OK)
            return status;
    }
    return failure;
}

static bool needs_reset_for(const struct slot *slot, enum protocol protocol)
{
    const struct card *card = &slot->card;

    if (!card->negotiated)
        return card->had_pps;
    return card->protocol != protocol && slot->role != ROLE_CONTACTLESS;
}

static enum status set_protocol_in_turn(struct slot *slot, enum protocol protocol)
{
    struct card *card = &slot->card;
    enum status status = require_card(slot);

    if (status != ST_OK)
        return status;
    /*
     * SCardReconnect with SCARD_LEAVE_CARD asks for no power, even after a power-down. If that was
     * a program's, pcscd refuses new handles until a reset, or until 5 s after the last disconnect.
     */
    if (!slot_is_powered(slot))
        status = power_on(slot, POWER_FOR_PROTOCOL);
    if (status == ST_OK && needs_reset_for(slot, protocol))
        status = power_cycle(slot);
    if (status == ST_OK && !card->negotiated)
        status = negotiate(slot, protocol);
    if (status != ST_OK)
        return status;
    card->protocol = protocol;
    presence_pcscd_event(&slot->presence, PCSCD_SET_PROTOCOL);
    check_new_session(slot);
    return ST_OK;
}

enum status slot_set_protocol(struct slot *slot, enum protocol protocol)
{
    enum status status = check_and_enter(slot);

    if (status != ST_OK)
        return status;
    status = set_protocol_in_turn(slot, protocol);
    return channel_leave(slot->channel, status);
}

enum status slot_withdraw(struct slot *slot, bool withdrawn)
{
    enum status status = channel_enter(slot->channel);

    if (status != ST_OK)
        return status;
    if (withdrawn) {
        status = power_rest(slot);
        slot_handle_with_reason(slot, EVENT_WITHDRAWN, REMOVAL_WITHDRAWN);
    } else {
        slot_handle(slot, EVENT_OFFERED);
    }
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
    status = check_if_due(slot);
    if (slot_is_powered(slot))
        *card = slot->card;
    /* A look at an empty socket is the driver's chore, even when a program has prompted it. */
    if (empty)
        return channel_leave_quietly(slot->channel, status);
    return channel_leave(slot->channel, status);
}

/* libccid and acsccid ask a USB reader at this moment, which makes up for a lost notification. */
void slot_note_wait_ended(struct slot *slot)
{
    if (slot_card_state(slot).detection.notified && !slot_link_info(slot)->detachable)
        slot_handle(slot, EVENT_WAIT_ENDED);
    poller_kick(&slot->channel->link->poller);
}

void slot_note_last_disconnect(struct slot *slot)
{
    if (slot->transparent != SESSION_NONE && slot->transparent_ends == NEVER)
        slot->transparent_ends = clock_in(IDLE_MS);
    slot_note_wait_ended(slot);
}

void slot_prepare_removal(struct slot *slot)
{
    if (!atomic_exchange(&slot->removal_announced, false))
        return;
    if (slot_has_card(slot))
        removal_log(slot_link_info(slot)->label, slot->index, REMOVAL_UNPLUGGED,
                    &slot->removals_quiet_until);
    link_note_unplugged(slot->channel->link);
    presence_drop(&slot->presence, clock_in(slot_config(slot)->status_timeout_ms));
    /*
     * If a client's call is still inside pcscd, the teardown falls to that client's thread, and
     * races with the hot-plug thread over pcscd's tables. So wait for the running call, and then
     * for those behind it, which now fail at once. An overloaded pcscd can still crash or hang if
     * readers are replugged several times a second during calls.
     */
    if (channel_enter(slot->channel) == ST_OK)
        channel_leave(slot->channel, ST_OK);
    clock_sleep(LAST_CALLS_MS);
}
