/*
 * What pcscd is told about a slot, and when its event thread wakes. Safe from any thread.
 *
 * pcscd asks about presence before every power action as well, and only the first question of
 * each round of its event thread changes what applications see. So the loss of a card opens a gap
 * in which every answer is "absent", and the gap lasts one whole round: from a return of the wait
 * to the next entry. A card that has arrived meanwhile is shown after it.
 */
#pragma once

#include "base/clock.h"

enum presence_answer {
    PRESENCE_ABSENT,
    PRESENCE_PRESENT,
    PRESENCE_UNKNOWN,
};

enum presence_gap {
    GAP_NONE,
    GAP_DUE,
    GAP_SHOWING,
};

struct presence {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    bool present;
    bool unreachable;
    enum presence_gap gap;
    instant gap_lasts_until;
    /* The gap's time starts again once pcscd has handled the removal. */
    bool stragglers;
    /* The next wait returns at once. */
    bool news;
    bool wake_requested;
    /* The host has an event thread; it has entered its first wait; it is in one now. */
    bool watched;
    bool has_waited;
    bool waiting;
    instant retired_until;
};

void presence_init(struct presence *presence);
void presence_destroy(struct presence *presence);

void presence_card_arrived(struct presence *presence);
void presence_card_lost(struct presence *presence);
void presence_set_unreachable(struct presence *presence, bool unreachable);
/* Opens a gap that lasts a while, since pcscd may still be sending to the old card. */
void presence_await_stragglers(struct presence *presence);
bool presence_in_gap(struct presence *presence);

enum presence_answer presence_ask(struct presence *presence);
/* The host is about to start its event thread, which begins by asking. */
void presence_watch(struct presence *presence);
void presence_wait(struct presence *presence, instant deadline);
/* Ends the present wait or, failing that, the next. */
void presence_wake(struct presence *presence);
/* pcscd is about to drop the reader: the card is out of use, but no removal is shown. */
void presence_retire(struct presence *presence);
