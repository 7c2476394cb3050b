#include "driver/slot/slot.h"

#include "common/model/commands.h"

enum status slot_refuse(const struct slot *slot, enum status status, const char *format, ...)
{
    char cause[400];

    FORMAT_ARGUMENTS(cause, sizeof(cause), format);
    log_error(slot_link_info(slot)->label, "refused %s", cause);
    return status;
}

void slot_handle_with_reason(struct slot *slot, enum card_event event, enum removal why)
{
    if (presence_card_event(&slot->presence, event))
        removal_log(slot_link_info(slot)->label, slot->index, why, &slot->removals_quiet_until);
}

static bool has_found_card_off(enum status status, const struct ccid_reply *reply)
{
    if (status == ST_OK || reply->type == 0)
        return false;
    return reply->card == CCID_CARD_ABSENT ||
           (reply->card == CCID_CARD_INACTIVE && status == ST_CARD_MUTE);
}

enum status slot_observe(struct slot *slot, enum status status, const struct ccid_reply *reply)
{
    slot->error = reply->status == CCID_FAILED ? reply->error : 0;
    if (status == ST_NO_CARD && reply->type == 0)
        slot_end_session(slot, REMOVAL_DURING_COMMAND);
    if (has_found_card_off(status, reply) && slot_is_powered(slot)) {
        slot->card.found_off = true;
        slot_handle(slot, EVENT_CARD_FAILED);
    }
    /* A reader may call a card absent that is only switched off, or a phone that is waking up. */
    if (status == ST_NO_CARD && !slot_is_powered(slot) &&
        slot_card_state(slot).phase != CARD_ABSENT)
        return ST_CARD_MUTE;
    return status;
}

enum status slot_exchange(struct slot *slot, struct ccid_command command, uint32_t silence_ms,
                          struct ccid_reply *reply)
{
    *reply = (struct ccid_reply){0};
    if (slot_card_state(slot).phase == CARD_ABSENT)
        return ST_NO_CARD;
    command.slot = slot->index;

    enum status status = ccid_exchange(&slot->channel->ccid, command, silence_ms, reply);

    return slot_observe(slot, status, reply);
}

enum status slot_send_escape(struct slot *slot, struct bytes command, struct buffer *reply)
{
    struct ccid_command escape = {.type = CCID_ESCAPE, .slot = slot->index, .data = command};
    uint32_t silence_ms = config_command_timeout(slot_config(slot), escape_is_quick(command));
    struct ccid_reply answer;
    enum status status = ccid_exchange(&slot->channel->ccid, escape, silence_ms, &answer);

    if (status == ST_OK)
        put(reply, answer.data);
    else if (answer.type != 0)
        log_info(slot_link_info(slot)->label, "the escape failed with bError %02X (%s)",
                 answer.error, ccid_error_text(answer.error));
    /* That an escape failed says nothing about the card. */
    return status == ST_NO_CARD ? ST_REFUSED : status;
}

/* The one fact that the driver learns about a reader. check_new_session says what it is for. */
static void learn_from_arrival(struct slot *slot, enum ccid_card answer)
{
    bool active = answer == CCID_CARD_ACTIVE;

    if (active && !slot->activates_new_cards)
        log_info(slot_link_info(slot)->label,
                 "the reader calls a new card active, so the driver tells cards apart by UID");
    slot->activates_new_cards = active;
}

static void note_status(struct slot *slot, enum ccid_card answer)
{
    if (answer == CCID_CARD_ACTIVE)
        slot_handle(slot, EVENT_STATUS_ACTIVE);
    else if (answer == CCID_CARD_ABSENT)
        slot_handle_with_reason(slot, EVENT_STATUS_ABSENT, REMOVAL_ABSENT);
    else if (slot_card_state(slot).notice == NOTICE_EMPTY)
        slot_handle_with_reason(slot, EVENT_STATUS_INACTIVE, REMOVAL_NOTIFIED);
    else
        slot_handle_with_reason(slot, EVENT_STATUS_INACTIVE, REMOVAL_INACTIVE);
}

enum status slot_ask_status(struct slot *slot)
{
    bool was_empty = slot->icc_status == CCID_CARD_ABSENT && !slot_has_card(slot);
    enum ccid_card answer = CCID_CARD_ABSENT;

    slot_handle(slot, EVENT_STATUS_ASKED);

    enum status status = ccid_get_slot_status(&slot->channel->ccid, slot->index, &answer);

    if (status != ST_OK)
        return status;
    if (slot->role == ROLE_CONTACTLESS && was_empty && answer != CCID_CARD_ABSENT)
        learn_from_arrival(slot, answer);
    slot->icc_status = answer;
    note_status(slot, answer);
    return ST_OK;
}
