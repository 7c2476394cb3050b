/*
 * Whose turn it is to talk to a reader interface: one of pcscd's threads for a call, or the
 * channel's watcher. The watcher goes first, and calls wait while it recovers the reader.
 */
#pragma once

#include "common/base/clock.h"
#include "common/base/status.h"

enum health {
    HEALTH_UP,
    /* Calls wait for the recovery. */
    HEALTH_RECOVERING,
    /* Calls fail at once, and the watcher tries again from time to time. */
    HEALTH_DOWN,
};

struct turns {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    /* Written with both the turn and the lock, so read with either. */
    enum health health;
    bool taken;
    bool watcher_waiting;
    bool watcher_had_one;
    bool closing;
};

void turns_init(struct turns *turns, enum health health);
void turns_destroy(struct turns *turns);

/* ST_UNREACHABLE while the channel is down, and ST_CLOSING after turns_close. */
enum status turns_take_for_call(struct turns *turns);
/* False after turns_close. */
bool turns_take_for_watcher(struct turns *turns);
void turns_give_back(struct turns *turns, bool by_watcher);
void turns_close(struct turns *turns);

/* With the turn. */
void turns_set_health(struct turns *turns, enum health health);
/* Without the turn. */
enum health turns_health(struct turns *turns);
/* Until the watcher has finished a turn that leaves no recovery due, or the deadline. */
void turns_await_watcher(struct turns *turns, instant deadline);
