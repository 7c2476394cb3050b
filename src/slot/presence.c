#include "slot/presence.h"

enum {
    /*
     * Time for pcscd's client threads to finish with a card before the next is published. A
     * transmit that has passed pcscd's check of its handle would reach the next card. And one that
     * found no card marks the slot empty without a lock, which would hide the next for good.
     */
    STRAGGLER_GAP_MS = 100,
    RETIRE_LIMIT_MS = 1000,
    /* A slot that is still open after this long was not being removed after all. */
    RETIREMENT_MS = 5000,
};

void presence_init(struct presence *presence)
{
    *presence =
        (struct presence){.lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};
}

void presence_destroy(struct presence *presence)
{
    pthread_cond_destroy(&presence->changed);
    pthread_mutex_destroy(&presence->lock);
}

static void unlock_and_tell(struct presence *presence)
{
    pthread_cond_broadcast(&presence->changed);
    pthread_mutex_unlock(&presence->lock);
}

void presence_card_arrived(struct presence *presence)
{
    pthread_mutex_lock(&presence->lock);
    presence->present = true;
    presence->news = true;
    unlock_and_tell(presence);
}

void presence_card_lost(struct presence *presence)
{
    pthread_mutex_lock(&presence->lock);
    presence->present = false;
    if (presence->gap == GAP_NONE)
        presence->gap = GAP_DUE;
    unlock_and_tell(presence);
}

void presence_set_unreachable(struct presence *presence, bool unreachable)
{
    pthread_mutex_lock(&presence->lock);
    presence->news |= presence->unreachable != unreachable;
    presence->unreachable = unreachable;
    unlock_and_tell(presence);
}

void presence_await_stragglers(struct presence *presence)
{
    pthread_mutex_lock(&presence->lock);
    presence->gap_lasts_until = clock_in(STRAGGLER_GAP_MS);
    presence->stragglers = presence->gap != GAP_SHOWING || !presence->waiting;
    if (presence->gap == GAP_NONE)
        presence->gap = GAP_DUE;
    unlock_and_tell(presence);
}

bool presence_in_gap(struct presence *presence)
{
    pthread_mutex_lock(&presence->lock);
    bool in_gap = presence->gap != GAP_NONE;
    pthread_mutex_unlock(&presence->lock);
    return in_gap;
}

static bool is_retired(const struct presence *presence)
{
    return !clock_passed(presence->retired_until);
}

static enum presence_answer answer_of(const struct presence *presence)
{
    if (is_retired(presence))
        return PRESENCE_UNKNOWN;
    if (presence->gap != GAP_NONE)
        return PRESENCE_ABSENT;
    /* pcscd drops a reader whose first answer is an error. */
    if (presence->unreachable)
        return presence->has_waited ? PRESENCE_UNKNOWN : PRESENCE_ABSENT;
    return presence->present ? PRESENCE_PRESENT : PRESENCE_ABSENT;
}

enum presence_answer presence_ask(struct presence *presence)
{
    pthread_mutex_lock(&presence->lock);
    enum presence_answer answer = answer_of(presence);

    /* A host that polls has no rounds to go by. */
    if (!presence->watched)
        presence->gap = GAP_NONE;
    pthread_mutex_unlock(&presence->lock);
    return answer;
}

void presence_watch(struct presence *presence)
{
    pthread_mutex_lock(&presence->lock);
    presence->watched = true;
    /* A needless return from the first wait would have pcscd power the card down early. */
    presence->news = presence->unreachable;
    pthread_mutex_unlock(&presence->lock);
}

static void close_gap_if_over(struct presence *presence)
{
    if (presence->gap != GAP_SHOWING || !clock_passed(presence->gap_lasts_until))
        return;
    presence->gap = GAP_NONE;
    presence->news |= presence->present || presence->unreachable;
}

static bool worth_waking(const struct presence *presence)
{
    bool event = presence->gap == GAP_DUE || (presence->gap == GAP_NONE && presence->news);

    return presence->wake_requested || (event && !is_retired(presence));
}

void presence_wait(struct presence *presence, instant deadline)
{
    pthread_mutex_lock(&presence->lock);
    presence->has_waited = presence->waiting = true;
    pthread_cond_broadcast(&presence->changed);
    /* Only now has pcscd ended the old card's handles, so the time counts from here. */
    if (presence->gap == GAP_SHOWING && presence->stragglers) {
        presence->stragglers = false;
        presence->gap_lasts_until = clock_in(STRAGGLER_GAP_MS);
    }
    close_gap_if_over(presence);
    while (!worth_waking(presence) && !clock_passed(deadline)) {
        instant until = presence->gap == GAP_SHOWING ? presence->gap_lasts_until : NEVER;

        if (is_retired(presence))
            until = presence->retired_until;
        clock_wait(&presence->changed, &presence->lock, earlier(until, deadline));
        close_gap_if_over(presence);
    }
    if (presence->gap == GAP_DUE && !is_retired(presence))
        presence->gap = GAP_SHOWING;
    presence->news = presence->wake_requested = presence->waiting = false;
    pthread_mutex_unlock(&presence->lock);
}

void presence_wake(struct presence *presence)
{
    pthread_mutex_lock(&presence->lock);
    presence->wake_requested = true;
    unlock_and_tell(presence);
}

/*
 * Handling a removal makes pcscd's event thread forget a request to exit, and the teardown then
 * hangs. So a removal that is being handled gets to finish before the request is made.
 */
void presence_retire(struct presence *presence)
{
    instant limit = clock_in(RETIRE_LIMIT_MS);

    pthread_mutex_lock(&presence->lock);
    presence->retired_until = clock_in(RETIREMENT_MS);
    presence->gap = GAP_DUE;
    pthread_cond_broadcast(&presence->changed);
    while (presence->watched && !presence->waiting &&
           clock_wait(&presence->changed, &presence->lock, limit))
        continue;
    pthread_mutex_unlock(&presence->lock);
}
