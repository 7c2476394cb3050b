#include "driver/slot/check.h"

#include "common/card/apdu.h"
#include "driver/slot/protocol.h"

enum {
    /* Two for the card that has gone, one for its successor, and one for a notification between. */
    MAX_CHECKS = 4,
    /* A program that made a call this recently is probably about to make the next. */
    BUSY_AFTER_CALL_MS = 1000,
};

/* Leaves `uid` empty unless the reader gives one, for which it has two tries. */
static enum status read_uid(struct slot *slot, struct buffer *uid)
{
    for (int i = 0; i < 2 && slot->transparent == SESSION_NONE && slot_is_powered(slot); i++) {
        enum status status = protocol_ask_reader(slot, APDU_GET_UID, uid);

        if (status == ST_OK && apdu_get_uid_result(buffer_bytes(uid)).size > 0)
            break;
        buffer_wipe(uid);
        if (status_is_link_fault(status))
            return status;
    }
    return ST_OK;
}

/* The status cannot tell a card from its successor if it calls both active, or both inactive. */
static bool needs_uid(struct slot *slot)
{
    struct card_state card = slot_card_state(slot);

    return card.detection.antenna && card.phase == CARD_POWERED &&
           (slot->activates_new_cards || !card.tells_active);
}

enum status check_uid(struct slot *slot)
{
    struct buffer uid = BUFFER_OF(sizeof(slot->card.uid));
    struct bytes known = {slot->card.uid, slot->card.uid_size};
    enum status status = read_uid(slot, &uid);

    /* The doubt still stands, so the UID is read again after the recovery. */
    if (status != ST_OK)
        slot_handle(slot, EVENT_NOTIFIED_FULL);
    else if (uid.size > 0 ? known.size > 0 && !bytes_equal(buffer_bytes(&uid), known)
                          : slot->icc_status == CCID_CARD_INACTIVE)
        slot_handle(slot, EVENT_SESSION_LOST);
    return status;
}

enum status check_slot(struct slot *slot, enum power_purpose probe)
{
    struct card_state card = slot_card_state(slot);
    bool notified = card.doubt >= DOUBT_NOTIFIED || card.asked_with >= DOUBT_NOTIFIED;
    enum status status = slot_ask_status(slot);

    if (status == ST_OK && notified && needs_uid(slot) &&
        (slot->card.uid_size > 0 || slot->icc_status == CCID_CARD_INACTIVE))
        return check_uid(slot);
    if (status != ST_OK || !card_wants_probe(slot_card_state(slot), clock_now()))
        return status;
    status = power_on(slot, probe);
    /* That no card answers is a finding, and no failure. */
    return status_is_link_fault(status) || status == ST_CLOSING ? status : ST_OK;
}

enum status check_if_in_doubt(struct slot *slot)
{
    enum status status = ST_OK;

    for (int i = 0; i < MAX_CHECKS && status == ST_OK && slot_is_in_doubt(slot); i++)
        status = check_slot(slot, POWER_FOR_PROBE);
    return status;
}

static enum status try_to_enter(struct slot *slot)
{
    enum status status = channel_enter(slot->channel);

    if (status != ST_OK)
        return status;
    status = check_if_in_doubt(slot);
    return status == ST_OK ? ST_OK : channel_leave_quietly(slot->channel, status);
}

enum status check_and_enter(struct slot *slot)
{
    enum status status = try_to_enter(slot);

    return status_is_link_fault(status) ? try_to_enter(slot) : status;
}

void check_new_session(struct slot *slot)
{
    struct buffer uid = BUFFER_OVER(slot->card.uid);

    slot_handle(slot, EVENT_USED);
    if (needs_uid(slot))
        recovery_consider(&slot->channel->recovery, read_uid(slot, &uid));
    slot->card.uid_size = uid.size;
}

enum status check_on_schedule(struct slot *slot)
{
    struct link *link = slot->channel->link;
    struct card_state card = slot_card_state(slot);
    /* A card is or was just there, so a program that polls must not put the probe off for ever. */
    bool pressing = card.phase == CARD_MUTE || (card.has_held_card && card.eager_probes > 0);

    if (card.detection.polls_are_spare && card.doubt < DOUBT_NOTIFIED && link->ops->listen_anew)
        link->ops->listen_anew(link);
    if (card.phase == CARD_UNPROVEN || clock_passed(card.check_due))
        return check_slot(slot, POWER_FOR_PROBE);
    if (!device_is_busy(link, pressing ? 0 : BUSY_AFTER_CALL_MS))
        return check_slot(slot, POWER_FOR_ROUTINE_PROBE);
    slot_handle(slot, EVENT_PROBE_POSTPONED);
    return ST_OK;
}
