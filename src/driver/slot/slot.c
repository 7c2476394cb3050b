#include "driver/slot/slot.h"

#include "common/model/commands.h"

enum status slot_refuse(const struct slot *slot, enum status status, const char *format, ...)
{
    char cause[400];

    FORMAT_ARGUMENTS(cause, sizeof(cause), format);
    log_error(slot_link_info(slot)->label, "refused %s", cause);
    return status;
}

/* In a transparent session the program rules the field, and the card's status means little. */
static void note_card_status(struct slot *slot, enum status status, const struct ccid_reply *reply)
{
    bool absent = reply->card == CCID_CARD_ABSENT;
    bool off = status == ST_CARD_MUTE && reply->card == CCID_CARD_INACTIVE;

    if (reply->type == 0 || slot->transparent != SESSION_NONE)
        return;
    if (status != ST_OK && (absent || off) && slot_is_powered(slot)) {
        slot->card.went_off = true;
        slot_handle(slot, EVENT_CARD_FAILED);
    } else if (status == ST_OK && reply->card == CCID_CARD_ACTIVE &&
               reply->type == CCID_DATA_BLOCK) {
        slot->card.went_off = false;
        slot_handle(slot, EVENT_CARD_ANSWERED);
    } else {
        slot_handle(slot, absent ? EVENT_REPLY_EMPTY : EVENT_REPLY_FULL);
    }
}

enum status slot_observe(struct slot *slot, enum status status, const struct ccid_reply *reply)
{
    slot->error = reply->status == CCID_FAILED ? reply->error : 0;
    if (status == ST_NO_CARD && reply->type == 0)
        slot_handle(slot, EVENT_SESSION_LOST);
    note_card_status(slot, status, reply);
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
    return slot_observe(slot, ccid_exchange(&slot->channel->ccid, command, silence_ms, reply),
                        reply);
}

enum status slot_send_escape(struct slot *slot, struct bytes command, struct buffer *reply)
{
    struct ccid_command escape = {.type = CCID_ESCAPE, .slot = slot->index, .data = command};
    uint32_t silence_ms = config_command_timeout(slot_config(slot), escape_is_quick(command));
    struct ccid_reply answer;
    enum status status = ccid_exchange(&slot->channel->ccid, escape, silence_ms, &answer);

    /* That an escape failed says nothing about the card. */
    note_card_status(slot, ST_OK, &answer);
    if (status == ST_OK)
        put(reply, answer.data);
    else if (answer.type != 0)
        log_info(slot_link_info(slot)->label, "the escape failed with bError %02X (%s)",
                 answer.error, ccid_error_text(answer.error));
    return status == ST_NO_CARD ? ST_REFUSED : status;
}

enum status slot_ask_status(struct slot *slot)
{
    enum ccid_card answer = CCID_CARD_ABSENT;

    slot_handle(slot, EVENT_STATUS_ASKED);

    enum status status = ccid_get_slot_status(&slot->channel->ccid, slot->index, &answer);

    if (status != ST_OK)
        return status;
    if (slot->icc_status == CCID_CARD_ABSENT && !slot_has_card(slot))
        slot->activates_new_cards = answer == CCID_CARD_ACTIVE;
    slot->icc_status = answer;
    slot_handle(slot, EVENT_STATUS_ACTIVE + (unsigned)answer);
    return ST_OK;
}
