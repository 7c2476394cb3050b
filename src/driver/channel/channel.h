/*
 * One reader interface, kept in working order. Threads take turns on it: pcscd's for their calls,
 * and the channel's own watcher for notifications, chores and recovery. It knows nothing of cards.
 */
#pragma once

#include "driver/channel/recovery.h"

/* What the channel's owner does for the watcher, and is told. Each is called with the turn. */
struct channel_owner {
    instant (*next_chore)(void *owner);
    enum status (*do_chore)(void *owner);
    /* Whether a reset would end something that a program is doing. */
    bool (*has_session)(void *owner);
    void (*tell)(void *owner, enum recovery_news news);
};

struct channel {
    struct config config;
    struct link *link;
    const struct channel_owner *calls;
    void *owner;
    pthread_t watcher;
    struct turns turns;

    /* These belong to the thread whose turn it is. */
    struct ccid ccid;
    struct recovery recovery;
    instant watcher_due;
};

/*
 * Takes over the link. `sibling` is another interface of the device, or NULL. Needs
 * channel_destroy even after a failure.
 */
enum status channel_init(struct channel *channel, struct link *link, const struct config *config,
                         const struct channel *sibling);
enum status channel_start(struct channel *channel, const struct channel_owner *calls, void *owner);
/* Makes running and later calls fail. channel_join follows once they have returned. */
void channel_stop(struct channel *channel);
/* Ends the watcher. True if the reader is fit for last commands, for which no turn is needed. */
bool channel_join(struct channel *channel);
void channel_destroy(struct channel *channel);

/* Takes the turn on a healthy channel, with all notifications so far passed on. */
enum status channel_enter(struct channel *channel);
/* Gives the turn back, starts a recovery if `status` calls for one, and returns `status`. */
enum status channel_leave(struct channel *channel, enum status status);
/* The same after housekeeping, whose failure keeps no program waiting. */
enum status channel_leave_quietly(struct channel *channel, enum status status);
/* With the turn: passes notifications on until the deadline. */
enum status channel_listen(struct channel *channel, instant deadline);
