#include "driver/slot/check.h"

enum {
    /* One for the card that has gone, one for its successor, and one for a notification between. */
    MAX_CHECKS = 3,
    /* A program that made a call this recently is probably about to make the next. */
    BUSY_AFTER_CALL_MS = 1000,
};

enum status check_slot(struct slot *slot, enum power_purpose probe)
{
    enum status status = slot_ask_status(slot);
    struct life life = presence_life(&slot->presence);

    if (status != ST_OK || !life_wants_probe(&life, clock_now()))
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

enum status check_on_schedule(struct slot *slot)
{
    struct life life = presence_life(&slot->presence);
    enum urgency urgency = life_check_urgency(&life, clock_now());

    if (urgency == URGENCY_NOW)
        return check_slot(slot, POWER_FOR_PROBE);
    if (!device_is_busy(slot->channel->link, urgency == URGENCY_NONE ? BUSY_AFTER_CALL_MS : 0))
        return check_slot(slot, POWER_FOR_ROUTINE_PROBE);
    slot_handle(slot, EVENT_PROBE_POSTPONED);
    return ST_OK;
}
