#include "driver/slot/slot.h"

#include <stdio.h>

enum status slot_refuse(const struct slot *slot, enum status status, const char *format, ...)
{
    char cause[400];
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(cause, sizeof(cause), format, arguments);
    va_end(arguments);
    log_error(slot_facts(slot)->label, "refused %s", cause);
    return status;
}

enum card_state slot_state(struct slot *slot)
{
    return presence_life(&slot->presence).card;
}

static bool ask_life(struct slot *slot, bool (*query)(const struct life *life))
{
    struct life life = presence_life(&slot->presence);

    return query(&life);
}

bool slot_has_card(struct slot *slot)
{
    return ask_life(slot, life_has_card);
}

bool slot_is_powered(struct slot *slot)
{
    return ask_life(slot, life_is_powered);
}

bool slot_is_in_doubt(struct slot *slot)
{
    return ask_life(slot, life_is_in_doubt);
}

bool slot_is_notified(const struct slot *slot)
{
    return slot->role != ROLE_SAM && slot_facts(slot)->notifying_slots & 1U << slot->index;
}

void slot_handle(struct slot *slot, enum life_event event)
{
    presence_handle(&slot->presence, event);
}

void slot_notified(struct slot *slot, bool present, bool changed)
{
    bool had_card = slot_has_card(slot);

    /* A message about one slot gives the state of the others too. That is only a hint. */
    if (!changed) {
        if (present != had_card)
            slot_handle(slot, present ? EVENT_REPLY_INACTIVE : EVENT_REPLY_ABSENT);
        return;
    }
    slot_counters(slot)->notifications++;
    slot_handle(slot, present ? EVENT_NOTIFIED_FULL : EVENT_NOTIFIED_EMPTY);
    if (had_card)
        ccid_cut_short(&slot->channel->ccid, slot->index,
                       presence_life(&slot->presence).reply_cutoff, !slot_has_card(slot));
}

enum status slot_observe(struct slot *slot, enum status status, const struct ccid_reply *reply)
{
    if (status == ST_NO_CARD)
        slot_handle(slot, EVENT_SESSION_LOST);
    else if (reply->type != 0)
        slot_handle(slot, EVENT_REPLY_ACTIVE + (unsigned)reply->card);
    return status;
}

enum status slot_exchange(struct slot *slot, struct ccid_command command, uint32_t silence_ms,
                          struct ccid_reply *reply)
{
    *reply = (struct ccid_reply){0};
    if (slot_state(slot) == CARD_ABSENT)
        return ST_NO_CARD;
    command.slot = slot->index;

    enum status status = ccid_exchange(&slot->channel->ccid, command, silence_ms, reply);

    /* A phone that is waking up may be called absent. If it has really left, the reader says so. */
    if (status == ST_NO_CARD && command.type == CCID_POWER_ON && reply->type != 0 &&
        slot_is_notified(slot))
        return ST_CARD_MUTE;
    return slot_observe(slot, status, reply);
}

enum status slot_ask_status(struct slot *slot)
{
    slot_handle(slot, EVENT_STATUS_ASKED);

    enum status status =
        ccid_get_slot_status(&slot->channel->ccid, slot->index, &slot->last_status);

    if (status == ST_OK)
        slot_handle(slot, EVENT_STATUS_ACTIVE + (unsigned)slot->last_status);
    return status;
}

enum status slot_confirm_card(struct slot *slot)
{
    bool may_be_there = slot_state(slot) != CARD_ABSENT;
    enum status status = may_be_there && slot_is_in_doubt(slot) ? slot_ask_status(slot) : ST_OK;

    return status == ST_OK && slot_state(slot) == CARD_ABSENT ? ST_NO_CARD : status;
}
