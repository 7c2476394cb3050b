#include "driver/slot/check.h"

#include "common/card/apdu.h"
#include "driver/slot/protocol.h"

enum {
    /* Two for the card that has gone, one for its successor, and one for a notification between. */
    MAX_CHECKS = 4,
    /* A program that made a call this recently is probably about to make the next. */
    BUSY_AFTER_CALL_MS = 1000,
    UID_TRIES = 2,
};

/* Leaves `uid` empty unless the reader gives one. Only a fault of the reader's is a failure. */
static enum status read_uid(struct slot *slot, struct buffer *uid)
{
    for (int i = 0; i < UID_TRIES && slot_is_powered(slot); i++) {
        enum status status = protocol_ask_reader(slot, APDU_GET_UID, uid);

        if (status == ST_OK && apdu_get_uid_result(buffer_bytes(uid)).size > 0)
            break;
        buffer_wipe(uid);
        if (status_is_link_fault(status))
            return status;
    }
    return ST_OK;
}

/* In a transparent session the program rules the field, and the driver must keep out of it. */
static bool can_ask_for_uid(struct slot *slot)
{
    return slot->role == ROLE_CONTACTLESS && slot->transparent == SESSION_NONE &&
           slot_is_powered(slot);
}

/*
 * A reader may activate a card by itself (CCID 1.1, dwFeatures in section 5.1). Its status is then
 * the same for a card and its successor, so the UID is read when a program connects and compared
 * after each notification. A swap stays hidden if the driver has never seen a card arrive on that
 * reader, or if no program has connected.
 */
void check_new_session(struct slot *slot)
{
    struct buffer uid = BUFFER_OVER(slot->card.uid);

    if (slot->activates_new_cards && can_ask_for_uid(slot))
        recovery_consider(&slot->channel->recovery, read_uid(slot, &uid));
    slot->card.uid_size = uid.size;
}

static enum status compare_uid(struct slot *slot)
{
    struct buffer uid = BUFFER_OF(sizeof(slot->card.uid));
    struct bytes known = {slot->card.uid, slot->card.uid_size};
    enum status status = read_uid(slot, &uid);

    /* The notification is still unexplained, so the UID is read again after the recovery. */
    if (status != ST_OK)
        slot_handle(slot, EVENT_NOTIFIED_FULL);
    else if (uid.size > 0 && !bytes_equal(buffer_bytes(&uid), known))
        slot_end_session(slot, REMOVAL_OTHER_UID);
    return status;
}

enum status check_slot(struct slot *slot, enum power_purpose probe)
{
    bool notified = slot_card_state(slot).notice != NOTICE_NONE;
    enum status status = slot_ask_status(slot);

    if (status != ST_OK)
        return status;
    if (notified && slot->icc_status == CCID_CARD_ACTIVE && slot->card.uid_size > 0 &&
        can_ask_for_uid(slot))
        return compare_uid(slot);
    if (!card_wants_probe(slot_card_state(slot), clock_now()))
        return ST_OK;
    status = power_on(slot, probe);
    if (status_is_link_fault(status) || status == ST_CLOSING)
        return status;
    /* That no card answers is a finding, and no failure. */
    return ST_OK;
}

enum status check_if_due(struct slot *slot)
{
    enum status status = ST_OK;

    for (int i = 0; i < MAX_CHECKS && status == ST_OK && slot_needs_check(slot); i++)
        status = check_slot(slot, POWER_FOR_PROBE);
    return status;
}

/* A reset would hide a swap that has not been notified yet. An inactive successor has no UID. */
static enum status require_uid(struct slot *slot)
{
    struct buffer uid = BUFFER_OF(sizeof(slot->card.uid));
    enum status status = read_uid(slot, &uid);

    if (status == ST_OK && uid.size == 0)
        slot_end_session(slot, REMOVAL_NO_UID);
    return status;
}

/*
 * libccid and acsccid show no removal for this answer, so it bypasses the card's state. A swap just
 * before a power-down therefore stays hidden, like one of a card that is off.
 */
static enum status ask_before_power(struct slot *slot, enum power_action action)
{
    enum ccid_card answer = CCID_CARD_ABSENT;
    enum status status = ccid_get_slot_status(&slot->channel->ccid, slot->index, &answer);

    if (status != ST_OK || action == ACTION_POWER_DOWN)
        return status;
    /* They do refuse to power an empty slot, where a later try could find the next card. */
    if (answer == CCID_CARD_ABSENT)
        slot_handle(slot, EVENT_CHECK_WANTED);
    if (answer == CCID_CARD_INACTIVE && action == ACTION_RESET && can_ask_for_uid(slot))
        return require_uid(slot);
    return check_if_due(slot);
}

static enum status try_to_enter(struct slot *slot)
{
    enum status status = channel_enter(slot->channel);

    if (status != ST_OK)
        return status;
    status = check_if_due(slot);
    if (status != ST_OK)
        channel_leave_quietly(slot->channel, status);
    return status;
}

enum status check_and_enter(struct slot *slot)
{
    enum status status = try_to_enter(slot);

    if (status_is_link_fault(status))
        status = try_to_enter(slot);
    return status;
}

enum status check_and_enter_for_power(struct slot *slot, enum power_action action)
{
    enum status status = check_and_enter(slot);
    /* acsccid asks no socket, neither peer has the other links, and a new card was just asked. */
    bool asks = slot->role != ROLE_SAM && !slot_link_info(slot)->detachable &&
                slot_card_state(slot).phase != CARD_NEW;

    if (status != ST_OK || !asks)
        return status;
    status = ask_before_power(slot, action);
    if (status == ST_OK)
        return ST_OK;
    channel_leave_quietly(slot->channel, status);
    return check_and_enter(slot);
}

enum status check_on_schedule(struct slot *slot)
{
    struct link *link = slot->channel->link;
    struct card_state card = slot_card_state(slot);
    /* If so, a program that polls another slot must not put the probe off for ever. */
    bool card_is_likely = card.phase == CARD_MUTE || (card.has_held_card && card.eager_probes > 0);

    /* After a resume, a transfer can stay pending for good. libccid renews its own as it asks. */
    if (card.detection.notified && card.notice == NOTICE_NONE && link->ops->listen_anew != NULL)
        link->ops->listen_anew(link);
    if (card.phase == CARD_UNPROVEN || clock_passed(card.check_due))
        return check_slot(slot, POWER_FOR_PROBE);
    if (!device_is_busy(link, card_is_likely ? 0 : BUSY_AFTER_CALL_MS))
        return check_slot(slot, POWER_FOR_ROUTINE_PROBE);
    slot_handle(slot, EVENT_PROBE_POSTPONED);
    return ST_OK;
}
