#include "driver/slot/slots.h"

#include "driver/slot/check.h"

#include <stdlib.h>

enum {
    POLL_MS = 250,
    /* Beyond the deadline of a first status: time for the Abort that mends most deaf readers. */
    SETTLE_MARGIN_MS = 1000,
};

static instant next_check(struct slot *slot)
{
    struct life life = presence_life(&slot->presence);

    return life_next_check(&life);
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
    return check_on_schedule(first_due(slots));
}

static bool has_session(void *owner)
{
    struct slots *slots = owner;

    for (unsigned i = 0; i < slots->count; i++) {
        /* pcscd is about to power a new card, and a program to connect to it. */
        if (slot_is_powered(&slots->each[i]) || slot_state(&slots->each[i]) == CARD_NEW)
            return true;
    }
    return false;
}

/* Connecting tells whether a serial reader notifies, so this is known only after a recovery. */
static struct life_setup setup_of(const struct slot *slot)
{
    const struct link_facts *facts = slot_facts(slot);
    struct life_setup setup = {.sam_socket = slot->role == ROLE_SAM,
                               .notified = slot_is_notified(slot),
                               .notification_lag_ms = facts->notification_lag_ms};

    if (!setup.sam_socket)
        setup.poll_ms = setup.notified ? facts->heartbeat_ms : POLL_MS;
    else if (!facts->sleeps_when_idle)
        setup.empty_socket_ms = (int)slot_config(slot)->empty_sam_poll_ms;
    return setup;
}

static void tell(void *owner, enum recovery_news news)
{
    static const enum life_event events[] = {
        [NEWS_RESTARTED] = EVENT_SESSION_LOST,
        [NEWS_UNREACHABLE] = EVENT_READER_UNREACHABLE,
        [NEWS_RECOVERED] = EVENT_READER_RECOVERED,
    };
    struct slots *slots = owner;

    for (unsigned i = 0; i < slots->count; i++) {
        presence_set_up(&slots->each[i].presence, setup_of(&slots->each[i]));
        slot_handle(&slots->each[i], events[news]);
    }
}

static void notified(void *slots, unsigned index, bool present, bool changed)
{
    slot_notified(&((struct slots *)slots)->each[index], present, changed);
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
    const struct link_facts *facts = &link->facts;
    struct slots *opened =
        calloc(1, sizeof(*opened) + facts->descriptor.slot_count * sizeof(struct slot));

    if (opened == NULL) {
        link_destroy(link);
        return ST_NO_MEMORY;
    }

    enum status status =
        channel_init(&opened->channel, link, config, sibling != NULL ? &sibling->channel : NULL);

    for (; opened->count < facts->descriptor.slot_count; opened->count++) {
        struct slot *slot = &opened->each[opened->count];

        slot->channel = &opened->channel;
        slot->index = (uint8_t)opened->count;
        slot->role = model_slot_role(facts->model, facts->first_position + opened->count);
        presence_init(&slot->presence, setup_of(slot));
    }
    link->slot_changed = notified;
    link->listener = opened;
    if (status == ST_OK)
        status = channel_start(&opened->channel, &calls, opened);
    if (status != ST_OK) {
        dispose(opened);
        return status;
    }
    *slots = opened;
    return ST_OK;
}

void slots_settle(struct slots *slots)
{
    struct channel *channel = &slots->channel;

    turns_await_watcher(&channel->turns,
                        clock_in(channel->config.status_timeout_ms + SETTLE_MARGIN_MS));
}

bool slots_are_connecting(struct slots *slots)
{
    const struct link *link = slots->channel.link;

    if (!link->facts.detachable)
        return false;

    bool connecting = !clock_passed(link->connecting_until);

    for (unsigned i = 0; i < slots->count; i++)
        connecting |= !presence_is_published(&slots->each[i].presence);
    return connecting;
}

/* The next user of the reader must not find a card with its PIN still verified. */
void slots_close(struct slots *slots)
{
    bool fit = channel_join(&slots->channel);

    for (unsigned i = 0; i < slots->count && fit; i++) {
        struct slot *slot = &slots->each[i];

        if (slot_is_powered(slot) || !slot_facts(slot)->detachable)
            fit = !status_is_link_fault(power_off_for_good(slot));
    }
    dispose(slots);
}
