#include "driver/slot/calls.h"

#include "driver/slot/check.h"
#include "driver/slot/protocol.h"

#include <string.h>

enum {
    LAST_CALLS_MS = 30
};

/* ST_OK if the card that pcscd knows of is still there. */
static enum status require_card(struct slot *slot)
{
    enum status status = check_if_in_doubt(slot);

    if (status != ST_OK)
        return status;
    return presence_ask(&slot->presence) == PRESENCE_PRESENT ? ST_OK : ST_NO_CARD;
}

/*
 * Both peers ask a USB reader for the status before each power action, except in a SAM socket. It
 * is also the last chance to tell a powered card from a successor.
 */
static enum status require_card_afresh(struct slot *slot)
{
    bool ask = slot->role != ROLE_SAM && !slot_facts(slot)->detachable && !slot_is_in_doubt(slot);
    enum status status = ask ? slot_ask_status(slot) : ST_OK;

    return status == ST_OK ? require_card(slot) : status;
}

static enum status power_up_in_turn(struct slot *slot, bool reset, struct buffer *atr)
{
    enum status status = require_card_afresh(slot);

    if (status == ST_OK && slot_state(slot) == CARD_PROBED && !reset)
        slot_handle(slot, EVENT_POWERED);
    else if (status == ST_OK)
        status = power_on(slot, POWER_FOR_PCSCD);
    /* pcscd takes any failure for a mute card, and must be shown the card anew to try again. */
    else if (status_is_link_fault(status))
        slot_handle(slot, EVENT_SESSION_LOST);
    put(atr, slot_atr(slot));
    return status;
}

enum status slot_power_up(struct slot *slot, bool reset, struct buffer *atr)
{
    enum status status = channel_enter(slot->channel);

    return status == ST_OK ? channel_leave(slot->channel, power_up_in_turn(slot, reset, atr))
                           : status;
}

enum status slot_power_down(struct slot *slot)
{
    enum status status = channel_enter(slot->channel);

    if (status != ST_OK)
        return status;
    status = require_card_afresh(slot);
    if (status == ST_OK)
        status = power_off(slot);
    /* Most of these are pcscd's own, five seconds after a card's last use. */
    status = channel_leave_quietly(slot->channel, status);
    return status == ST_NO_CARD ? ST_OK : status;
}

static enum status power_cycle(struct slot *slot)
{
    enum status status = power_rest(slot);

    return status == ST_OK ? power_on(slot, POWER_FOR_PROTOCOL) : status;
}

static bool is_cards_objection(enum status status)
{
    return status > ST_NO_CARD && !status_is_link_fault(status);
}

static enum status negotiate_with_fallback(struct slot *slot, enum protocol protocol)
{
    uint8_t rate = protocol_best_rate(slot);
    enum status status = protocol_negotiate(slot, protocol, rate);

    if (rate == RATE_DEFAULT || !is_cards_objection(status))
        return status;
    log_info(slot_facts(slot)->label, "rate %02X failed (%s); falling back to the default", rate,
             status_text(status));
    /* A card gets one PPS for each reset. */
    status = power_cycle(slot);
    return status == ST_OK ? protocol_negotiate(slot, protocol, RATE_DEFAULT) : status;
}

static enum status set_protocol_in_turn(struct slot *slot, enum protocol protocol)
{
    struct card *card = &slot->card;
    enum status status = require_card(slot);

    if (status != ST_OK)
        return status;
    /* SCardReconnect with SCARD_LEAVE_CARD asks for no power, even after pcscd's own power-down. */
    if (!slot_is_powered(slot))
        status = power_on(slot, POWER_FOR_PROTOCOL);
    else if (card->negotiated && card->protocol != protocol && slot->role != ROLE_CONTACTLESS)
        status = power_cycle(slot);
    if (status == ST_OK && !card->negotiated)
        status = negotiate_with_fallback(slot, protocol);
    if (status == ST_OK) {
        card->protocol = protocol;
        slot_handle(slot, EVENT_CONNECTED);
    } else if (status != ST_UNSUPPORTED) {
        /* After half a PPS the card needs a reset, and pcscd gives one only to a new card. */
        slot_handle(slot, EVENT_SESSION_LOST);
    }
    return status;
}

enum status slot_set_protocol(struct slot *slot, enum protocol protocol)
{
    enum status status = channel_enter(slot->channel);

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

static void describe_card(struct slot *slot, struct card_facts *facts)
{
    struct life life = presence_life(&slot->presence);

    facts->present = life_has_card(&life);
    if (!life_is_powered(&life))
        return;
    memcpy(facts->atr, slot->card.atr, slot->card.atr_size);
    facts->atr_size = slot->card.atr_size;
    facts->has_protocol = life.use == USE_CONNECTED && slot->card.negotiated;
    facts->protocol = slot->card.protocol;
}

enum status slot_read_card(struct slot *slot, enum fact_source source, struct card_facts *facts)
{
    enum status status = channel_enter(slot->channel);

    *facts = (struct card_facts){0};
    if (status != ST_OK)
        return status == ST_UNREACHABLE && slot_facts(slot)->detachable ? ST_OK : status;

    bool empty = slot_state(slot) == CARD_ABSENT;

    if (source == FROM_READER || (source == FROM_READER_IF_EMPTY && empty))
        status = check_slot(slot, POWER_FOR_PROBE);
    if (status == ST_OK)
        status = check_if_in_doubt(slot);
    describe_card(slot, facts);
    /* A look at an empty socket is the driver's chore, even when a program has prompted it. */
    return (empty ? channel_leave_quietly : channel_leave)(slot->channel, status);
}

enum status slot_read_string(struct slot *slot, enum link_string which, struct buffer *text)
{
    struct link *link = slot->channel->link;

    if (link->ops->read_string == NULL)
        return ST_OK;

    enum status status = channel_enter(slot->channel);

    if (status != ST_OK)
        return status;
    return channel_leave(slot->channel, link->ops->read_string(link, which, text));
}

void slot_prepare_removal(struct slot *slot)
{
    if (!atomic_exchange(&slot->removal_announced, false))
        return;
    link_note_unplugged(slot->channel->link);
    presence_retire(&slot->presence);
    /*
     * If a client's call is still inside pcscd, the teardown falls to that client's thread, and
     * races with the hot-plug thread over pcscd's tables. So wait for the running call, and then
     * for those behind it, which now fail at once.
     */
    if (channel_enter(slot->channel) == ST_OK)
        channel_leave(slot->channel, ST_OK);
    clock_sleep(LAST_CALLS_MS);
}
