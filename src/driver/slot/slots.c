#include "driver/slot/slots.h"

#include "driver/slot/calls.h"
#include "driver/slot/check.h"

#include <stdlib.h>

enum {
    /* For a reader that cannot notify. A program that drives a real ACR1552U polls as often. */
    POLL_MS = 250,
    MUTE_PROBE_MS = 60000,
    /* Beyond the deadline of a first status: time for the Abort that mends most deaf readers. */
    SETTLE_MARGIN_MS = 1000,
};

static instant next_check(struct slot *slot)
{
    return earlier(card_next_check(slot_card_state(slot)), slot->transparent_ends);
}

static struct slot *first_due(struct slots *slots)
{
    struct slot *first = &slots->each[0];

    for (unsigned i = 1; i < slots->count; i++) {
        if (next_check(&slots->each[i]) < next_check(first))
            first = &slots->each[i];
    }
    return first;
}

static instant next_chore(void *slots)
{
    return next_check(first_due(slots));
}

static enum status do_chore(void *slots)
{
    struct slot *slot = first_due(slots);

    if (clock_passed(slot->transparent_ends))
        return slot_end_transparent_session(slot);
    return check_on_schedule(slot);
}

static bool has_session(void *owner)
{
    struct slots *slots = owner;

    for (unsigned i = 0; i < slots->count; i++) {
        /* pcscd is about to power a new card, and a program to connect to it. */
        if (slot_is_powered(&slots->each[i]) || slot_card_state(&slots->each[i]).phase == CARD_NEW)
            return true;
    }
    return false;
}

/* Whether a reader notifies can change: connecting tells of a serial one, and a pipe can break. */
static struct detection detection_of(const struct slot *slot)
{
    const struct link_info *info = slot_link_info(slot);
    struct detection detection = {.poll_ms = POLL_MS, .probe_ms = MUTE_PROBE_MS};

    if (slot->role == ROLE_SAM) {
        int probe_ms = info->sleeps_when_idle ? 0 : (int)slot_config(slot)->empty_sam_poll_ms;

        return (struct detection){.sam_socket = true, .probe_ms = probe_ms};
    }
    detection.notified = info->notifying_slots & 1U << slot->index;
    if (detection.notified)
        detection.poll_ms = info->heartbeat_ms;
    detection.usb_antenna = slot->role == ROLE_CONTACTLESS && !info->detachable;
    return detection;
}

static void tell(void *owner, enum recovery_news news)
{
    struct slots *slots = owner;

    for (struct slot *slot = slots->each; slot < slots->each + slots->count; slot++) {
        if (news != NEWS_RESTARTED)
            presence_set_link(&slot->presence, detection_of(slot), news == NEWS_UNREACHABLE);
        if (news == NEWS_RECOVERED)
            slot_handle(slot, EVENT_CHECK_WANTED);
        else
            slot_end_session(slot, REMOVAL_READER_FAULT);
    }
}

static void notified(void *owner, unsigned index, bool present, bool changed)
{
    struct slots *slots = owner;
    struct slot *slot = &slots->each[index];

    if (changed)
        slot_counters(slot)->notifications++;
    if (slot->role == ROLE_SAM) {
        /*
         * A socket has no card switch. If an empty one were asked, each probe
         * could bring the next.
         */
        if (changed && slot_has_card(slot))
            slot_handle(slot, EVENT_CHECK_WANTED);
    } else if (changed) {
        slot_handle(slot, present ? EVENT_NOTIFIED_FULL : EVENT_NOTIFIED_EMPTY);
        ccid_note_notification(&slot->channel->ccid, slot->index, present);
    } else {
        /* A link sends an empty message when it starts or stops notifying. */
        presence_set_link(&slot->presence, detection_of(slot),
                          presence_state(&slot->presence).unreachable);
        /* With one slot, libccid and acsccid ask after any message, whatever its "changed" bit. */
        if (slots->count == 1)
            slot_handle(slot, EVENT_CHECK_WANTED);
    }
}

static void dispose(struct slots *slots)
{
    channel_destroy(&slots->channel);
    for (unsigned i = 0; i < slots->count; i++)
        presence_destroy(&slots->each[i].presence);
    free(slots);
}

enum status slots_open(struct link *link, const struct config *config, const struct slots *sibling,
                       struct slots **slots)
{
    static const struct channel_owner calls = {
        .next_chore = next_chore, .do_chore = do_chore, .has_session = has_session, .tell = tell};
    const struct link_info *info = &link->info;
    struct slots *opened =
        calloc(1, sizeof(*opened) + info->descriptor.slot_count * sizeof(struct slot));

    if (opened == NULL) {
        link_destroy(link);
        return ST_NO_MEMORY;
    }

    enum status status =
        channel_init(&opened->channel, link, config, sibling != NULL ? &sibling->channel : NULL);

    for (; opened->count < info->descriptor.slot_count; opened->count++) {
        struct slot *slot = &opened->each[opened->count];

        slot->channel = &opened->channel;
        slot->index = (uint8_t)opened->count;
        slot->role = model_slot_role(info->model, info->first_position + opened->count);
        slot->transparent_ends = NEVER;
        presence_init(&slot->presence, detection_of(slot));
    }
    link->slot_changed = notified;
    link->listener = opened;
    if (status == ST_OK)
        status = channel_start(&opened->channel, &calls, opened);
    if (status != ST_OK) {
        dispose(opened);
        return status;
    }
    /* Waits a while for the first look at a USB reader, so that pcscd starts with the truth. */
    if (!info->detachable)
        turns_await_watcher(&opened->channel.turns,
                            clock_in(config->status_timeout_ms + SETTLE_MARGIN_MS));
    *slots = opened;
    return ST_OK;
}

bool slots_are_connecting(struct slots *slots)
{
    const struct link *link = slots->channel.link;

    if (!link->info.detachable)
        return false;
    if (!clock_passed(link->connecting_until))
        return true;
    for (unsigned i = 0; i < slots->count; i++) {
        if (!slot_state_is_published(presence_state(&slots->each[i].presence)))
            return true;
    }
    return false;
}

/*
 * The next user of the reader must not find a card with its PIN still verified. True if the reader
 * is fit for further commands.
 */
static bool switch_off_for_good(struct slot *slot)
{
    struct ccid_command off = {.type = CCID_POWER_OFF, .slot = slot->index};
    struct ccid_reply reply;

    if (slot_end_transparent_session(slot) != ST_OK)
        return false;
    if (slot_link_info(slot)->detachable && !slot_is_powered(slot))
        return true;

    enum status status =
        ccid_exchange(&slot->channel->ccid, off, slot_config(slot)->status_timeout_ms, &reply);

    return !status_is_link_fault(status);
}

void slots_close(struct slots *slots)
{
    bool fit = channel_join(&slots->channel);

    for (unsigned i = 0; i < slots->count && fit; i++)
        fit = switch_off_for_good(&slots->each[i]);
    dispose(slots);
}
