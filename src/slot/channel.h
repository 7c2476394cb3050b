/*
 * One reader interface with its slots. Threads take turns on it: pcscd's for their calls, and the
 * channel's own watcher for events, checks and recovery.
 */
#pragma once

#include "slot/device.h"
#include "slot/slot.h"

enum health {
    HEALTH_UP,
    /* Calls wait for the recovery. */
    HEALTH_RECOVERING,
    /* Calls fail at once, and the watcher tries again from time to time. */
    HEALTH_DOWN,
};

struct recovery {
    /* What went wrong; ST_OK before the first contact. */
    enum status cause;
    /* Only a command whose card has left needs ending, which is nobody's fault. */
    bool routine;
    instant began;
    instant ended;
    instant retry_at;
    /* Incidents in quick succession, with no successful call in between. */
    unsigned strikes;
    unsigned failed_attempts;
    bool gave_notice;
};

struct channel {
    struct config config;
    struct link *link;
    struct device *device;
    struct slot *slots;
    pthread_t watcher;

    pthread_mutex_t lock;
    pthread_cond_t changed;
    /* Written with both the turn and the lock, so read with either. */
    enum health health;
    /* Under the lock. */
    bool taken;
    bool watcher_waiting;
    bool looked_once;
    bool closing;

    /* These belong to the thread whose turn it is. */
    struct ccid ccid;
    struct recovery recovery;
    instant watcher_due;
    /* The slot whose card the running command is for, and whether that is an application's APDU. */
    struct slot *busy_slot;
    bool transmitting;
};

/* Takes over the link, even on failure. `sibling` is another interface of the device, or NULL. */
enum status channel_open(struct link *link, const struct config *config,
                         const struct channel *sibling, struct channel **channel);
/* Waits a short while for the first look at the slots, so that pcscd starts with the truth. */
void channel_settle(struct channel *channel);
bool channel_is_down(struct channel *channel);
/* Makes running and later calls fail. channel_close follows once they have returned. */
void channel_stop(struct channel *channel);
void channel_close(struct channel *channel);

/* The rest is for slot/ only. */

/* Takes the turn on a healthy channel, with all events so far applied. */
enum status channel_enter(struct channel *channel);
/* Gives the turn back, starts a recovery if `status` calls for one, and returns `status`. */
enum status channel_leave(struct channel *channel, enum status status);
void channel_set_health(struct channel *channel, enum health health);

static inline unsigned channel_slot_count(const struct channel *channel)
{
    return channel->link->facts.descriptor.slot_count;
}

static inline const char *channel_label(const struct channel *channel)
{
    return channel->link->facts.label;
}
