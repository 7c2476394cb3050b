#include "driver/channel/channel.h"

#include <signal.h>

enum {
    /* One chore may call for the next, but pcscd's calls must get their turn too. */
    CHORES_IN_A_TURN = 4 * CCID_MAX_SLOTS
};

static bool is_up(const struct channel *channel)
{
    return channel->turns.health == HEALTH_UP;
}

static instant next_chore(const struct channel *channel)
{
    if (!is_up(channel))
        return channel->recovery.retry_at;
    return channel->calls->next_chore(channel->owner);
}

static void begin_turn(struct channel *channel, bool for_call)
{
    device_enter(channel->link, for_call);
    poller_hide(&channel->link->poller, true);
    channel->link->ops->pump(channel->link);
    recovery_consider(&channel->recovery, ST_OK);
}

static void end_turn(struct channel *channel, bool by_watcher)
{
    ccid_forget(&channel->ccid);
    /* A link that is down may be ready for ever, and nobody would be reading. */
    poller_hide(&channel->link->poller, channel->turns.health == HEALTH_DOWN);
    device_leave(channel->link, channel->calls->has_session(channel->owner));
    turns_give_back(&channel->turns, by_watcher);
}

static void end_call(struct channel *channel)
{
    instant due = next_chore(channel);

    if (due < channel->watcher_due) {
        channel->watcher_due = due;
        poller_kick(&channel->link->poller);
    }
    end_turn(channel, false);
}

enum status channel_enter(struct channel *channel)
{
    for (;;) {
        enum status status = turns_take_for_call(&channel->turns);

        if (status != ST_OK)
            return status;
        begin_turn(channel, true);
        if (is_up(channel))
            return ST_OK;
        end_call(channel);
    }
}

enum status channel_leave_quietly(struct channel *channel, enum status status)
{
    if (status == ST_OK)
        recovery_clear_strikes(&channel->recovery);
    recovery_consider(&channel->recovery, status);
    end_call(channel);
    return status;
}

enum status channel_leave(struct channel *channel, enum status status)
{
    recovery_consider(&channel->recovery, status);
    if (!is_up(channel))
        channel->recovery.demanded = true;
    return channel_leave_quietly(channel, status);
}

enum status channel_listen(struct channel *channel, instant deadline)
{
    struct link *link = channel->link;
    enum status status = ST_OK;

    while (status == ST_OK) {
        status = link->fault;
        if (status == ST_OK)
            status = link_wait(link, deadline);
    }
    return status == ST_TIMEOUT ? ST_OK : status;
}

static void do_chores(struct channel *channel)
{
    if (!is_up(channel) && clock_passed(channel->recovery.retry_at))
        recovery_run(&channel->recovery);
    for (int i = 0; i < CHORES_IN_A_TURN && is_up(channel) && clock_passed(next_chore(channel));
         i++) {
        enum status status = channel->calls->do_chore(channel->owner);

        recovery_consider(&channel->recovery, status);
    }
}

static void *watch(void *argument)
{
    struct channel *channel = argument;

    while (turns_take_for_watcher(&channel->turns)) {
        begin_turn(channel, false);
        do_chores(channel);
        if (is_up(channel))
            channel->link->connecting_until = 0;

        instant due = next_chore(channel);

        channel->watcher_due = due;
        end_turn(channel, true);
        poller_idle(&channel->link->poller, due);
    }
    return NULL;
}

enum status channel_init(struct channel *channel, struct link *link, const struct config *config,
                         const struct channel *sibling)
{
    *channel = (struct channel){.config = *config, .link = link};
    /* First contact is a recovery like any other: nobody knows how the reader was left. */
    turns_init(&channel->turns, link->info.detachable ? HEALTH_DOWN : HEALTH_RECOVERING);

    enum status status = ccid_init(&channel->ccid, link, &channel->config);

    if (status != ST_OK)
        return status;
    return device_join(link, sibling != NULL ? sibling->link : NULL);
}

enum status channel_start(struct channel *channel, const struct channel_owner *calls, void *owner)
{
    sigset_t all;
    sigset_t before;

    channel->calls = calls;
    channel->owner = owner;
    channel->recovery = (struct recovery){.ccid = &channel->ccid,
                                          .turns = &channel->turns,
                                          .tell = calls->tell,
                                          .listener = owner,
                                          .began = clock_now()};
    /* Signals are the host's business, so the watcher takes none. */
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int error = pthread_create(&channel->watcher, NULL, watch, channel);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return error == 0 ? ST_OK : ST_NO_MEMORY;
}

void channel_stop(struct channel *channel)
{
    turns_close(&channel->turns);
    poller_interrupt(&channel->link->poller, ST_CLOSING);
}

bool channel_join(struct channel *channel)
{
    pthread_join(channel->watcher, NULL);
    /* Even a link that is down has a wait left: that for the end of its Bluetooth connection. */
    poller_resume(&channel->link->poller, ST_CLOSING);
    if (!is_up(channel))
        return false;
    if (channel->ccid.unfinished_slot == CCID_NO_SLOT)
        return true;

    enum status status = ccid_abort(&channel->ccid);

    return !status_is_link_fault(status);
}

void channel_destroy(struct channel *channel)
{
    channel->link->slot_changed = NULL;
    device_part(channel->link);
    link_destroy(channel->link);
    ccid_destroy(&channel->ccid);
    turns_destroy(&channel->turns);
}
