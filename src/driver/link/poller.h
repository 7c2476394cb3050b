/*
 * Where a link's threads sleep. The thread that talks to the reader waits for the link's
 * descriptors itself, and meanwhile they are hidden from the idle watcher, so that a reply wakes
 * one thread and is handed to no other.
 */
#pragma once

#include "common/base/clock.h"
#include "common/base/status.h"

struct poller {
    /* An epoll set of the link's descriptors and `interrupt_fd`, for poller_wait. */
    int sources;
    /* An epoll set of `sources` and `kick_fd`, for poller_idle. */
    int idle;
    int interrupt_fd;
    int kick_fd;
    pthread_mutex_t lock;
    _Atomic enum status interruption;
};

/* Needs poller_destroy even after a failure. */
enum status poller_init(struct poller *poller);
void poller_destroy(struct poller *poller);
/* Adds the descriptor, or changes its poll() events. */
bool poller_watch(struct poller *poller, int fd, short events);
void poller_forget(struct poller *poller, int fd);

/* ST_OK when a descriptor may be ready; otherwise ST_TIMEOUT or the pending interruption. */
enum status poller_wait(struct poller *poller, instant deadline);
/* From any thread: makes every wait fail with `why`. ST_CLOSING outranks other reasons. */
void poller_interrupt(struct poller *poller, enum status why);
/* Ends an interruption if that is its reason. */
void poller_resume(struct poller *poller, enum status why);

/* The watcher's sleep: until the deadline, a kick or, unless hidden, a ready descriptor. */
void poller_idle(struct poller *poller, instant deadline);
void poller_hide(struct poller *poller, bool hidden);
void poller_kick(struct poller *poller);
