#include "slot/internal.h"

#include <signal.h>
#include <stdlib.h>

enum {
    SETTLE_LIMIT_MS = 1000
};

void channel_set_health(struct channel *channel, enum health health)
{
    pthread_mutex_lock(&channel->lock);
    channel->health = health;
    pthread_cond_broadcast(&channel->changed);
    pthread_mutex_unlock(&channel->lock);
}

bool channel_is_down(struct channel *channel)
{
    pthread_mutex_lock(&channel->lock);
    bool down = channel->health == HEALTH_DOWN;
    pthread_mutex_unlock(&channel->lock);
    return down;
}

static instant next_chore(const struct channel *channel)
{
    instant due = NEVER;

    if (channel->health != HEALTH_UP)
        return channel->recovery.retry_at;
    for (unsigned i = 0; i < channel_slot_count(channel); i++)
        due = earlier(due, channel->slots[i].check_at);
    return due;
}

static void begin_turn(struct channel *channel)
{
    device_enter(channel->device);
    poller_hide(&channel->link->poller, true);
    channel->link->ops->pump(channel->link);
    recovery_consider(channel, ST_OK);
}

static void end_turn(struct channel *channel)
{
    ccid_forget(&channel->ccid);
    /* A link that is down may be ready for ever, and nobody would be reading. */
    poller_hide(&channel->link->poller, channel->health == HEALTH_DOWN);
    device_leave(channel->device);

    pthread_mutex_lock(&channel->lock);
    channel->taken = false;
    pthread_cond_broadcast(&channel->changed);
    pthread_mutex_unlock(&channel->lock);
}

static enum status await_turn(struct channel *channel)
{
    enum status status = ST_OK;

    pthread_mutex_lock(&channel->lock);
    while (!channel->closing && channel->health != HEALTH_DOWN &&
           (channel->taken || channel->watcher_waiting || channel->health != HEALTH_UP))
        pthread_cond_wait(&channel->changed, &channel->lock);
    if (channel->closing)
        status = ST_CLOSING;
    else if (channel->health == HEALTH_DOWN)
        status = ST_UNREACHABLE;
    else
        channel->taken = true;
    pthread_mutex_unlock(&channel->lock);
    return status;
}

static void hand_back(struct channel *channel)
{
    instant due = next_chore(channel);

    if (due < channel->watcher_due) {
        channel->watcher_due = due;
        poller_kick(&channel->link->poller);
    }
    end_turn(channel);
}

enum status channel_enter(struct channel *channel)
{
    for (;;) {
        enum status status = await_turn(channel);

        if (status != ST_OK)
            return status;
        begin_turn(channel);
        if (channel->health == HEALTH_UP)
            return ST_OK;
        hand_back(channel);
    }
}

enum status channel_leave(struct channel *channel, enum status status)
{
    if (status == ST_OK)
        channel->recovery.strikes = 0;
    recovery_consider(channel, status);
    hand_back(channel);
    return status;
}

static bool await_watchers_turn(struct channel *channel)
{
    pthread_mutex_lock(&channel->lock);
    channel->watcher_waiting = true;
    while (channel->taken && !channel->closing)
        pthread_cond_wait(&channel->changed, &channel->lock);
    channel->watcher_waiting = false;

    bool open = !channel->closing;

    channel->taken |= open;
    pthread_mutex_unlock(&channel->lock);
    return open;
}

static void do_chores(struct channel *channel)
{
    if (channel->health != HEALTH_UP && clock_passed(channel->recovery.retry_at))
        recovery_run(channel);
    for (unsigned i = 0; i < channel_slot_count(channel) && channel->health == HEALTH_UP; i++) {
        if (clock_passed(channel->slots[i].check_at))
            recovery_consider(channel, tracking_check(&channel->slots[i]));
    }
}

static void *watch(void *argument)
{
    struct channel *channel = argument;

    while (await_watchers_turn(channel)) {
        begin_turn(channel);
        do_chores(channel);

        instant due = channel->watcher_due = next_chore(channel);

        pthread_mutex_lock(&channel->lock);
        channel->looked_once = true;
        pthread_mutex_unlock(&channel->lock);
        end_turn(channel);
        poller_idle(&channel->link->poller, due);
    }
    return NULL;
}

/* Signals are the host's business, so the watcher takes none. */
static enum status start_watcher(struct channel *channel)
{
    sigset_t all;
    sigset_t before;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int error = pthread_create(&channel->watcher, NULL, watch, channel);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return error == 0 ? ST_OK : ST_NO_MEMORY;
}

static enum status create_slots(struct channel *channel)
{
    const struct link_facts *facts = &channel->link->facts;

    channel->slots = calloc(channel_slot_count(channel), sizeof(*channel->slots));
    if (channel->slots == NULL)
        return ST_NO_MEMORY;
    for (unsigned i = 0; i < channel_slot_count(channel); i++) {
        struct slot *slot = &channel->slots[i];

        slot->channel = channel;
        slot->index = (uint8_t)i;
        slot->role = model_slot_role(facts->model, facts->first_position + i);
        slot->check_at = NEVER;
        presence_init(&slot->presence);
    }
    return ST_OK;
}

static void dispose(struct channel *channel)
{
    unsigned slot_count = channel->slots != NULL ? channel_slot_count(channel) : 0;

    if (channel->device != NULL)
        device_part(channel->device, channel->link);
    channel->link->slot_changed = NULL;
    link_destroy(channel->link);
    ccid_destroy(&channel->ccid);
    for (unsigned i = 0; i < slot_count; i++)
        presence_destroy(&channel->slots[i].presence);
    free(channel->slots);
    pthread_cond_destroy(&channel->changed);
    pthread_mutex_destroy(&channel->lock);
    free(channel);
}

enum status channel_open(struct link *link, const struct config *config,
                         const struct channel *sibling, struct channel **channel)
{
    struct channel *new = malloc(sizeof(*new));

    if (new == NULL) {
        link_destroy(link);
        return ST_NO_MEMORY;
    }
    /* First contact is a recovery like any other: nobody knows how the reader was left. */
    *new = (struct channel){
        .config = *config,
        .link = link,
        .device = device_join(sibling != NULL ? sibling->device : NULL, link),
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .changed = PTHREAD_COND_INITIALIZER,
        .health = link->facts.detachable ? HEALTH_DOWN : HEALTH_RECOVERING,
        .recovery = {.began = clock_now()},
    };
    link->slot_changed = tracking_notified;
    link->listener = new;

    if (new->device == NULL || ccid_init(&new->ccid, link, &new->config) != ST_OK ||
        create_slots(new) != ST_OK || start_watcher(new) != ST_OK) {
        dispose(new);
        return ST_NO_MEMORY;
    }
    *channel = new;
    return ST_OK;
}

void channel_settle(struct channel *channel)
{
    instant limit = clock_in(channel->link->facts.detachable ? 0 : SETTLE_LIMIT_MS);

    pthread_mutex_lock(&channel->lock);
    while (!channel->looked_once && clock_wait(&channel->changed, &channel->lock, limit))
        continue;
    pthread_mutex_unlock(&channel->lock);
}

void channel_stop(struct channel *channel)
{
    pthread_mutex_lock(&channel->lock);
    channel->closing = true;
    pthread_cond_broadcast(&channel->changed);
    pthread_mutex_unlock(&channel->lock);
    poller_interrupt(&channel->link->poller, ST_CLOSING);
}

/* The next user of the reader must not find a card with its PIN still verified. */
static void power_down_all(struct channel *channel)
{
    enum status status = ST_OK;

    poller_resume(&channel->link->poller, ST_CLOSING);
    if (channel->ccid.unfinished_slot != CCID_NO_SLOT)
        status = ccid_abort(&channel->ccid);
    for (unsigned i = 0; i < channel_slot_count(channel) && !status_is_link_fault(status); i++) {
        if (channel->slots[i].card.powered)
            status = power_off(&channel->slots[i]);
    }
}

void channel_close(struct channel *channel)
{
    pthread_join(channel->watcher, NULL);
    if (channel->health == HEALTH_UP)
        power_down_all(channel);
    dispose(channel);
}
