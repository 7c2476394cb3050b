/* A slot's life, shared between the thread whose turn it is and pcscd's event thread. */
#pragma once

#include "driver/slot/card_state.h"

struct presence {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct life life;
    /* The host has an event thread; that thread is in presence_wait; it is to leave it. */
    bool watched;
    bool waiting;
    bool wake_requested;
    pthread_t event_thread;
};

/* All of these are safe from any thread. */

void presence_init(struct presence *presence, struct life_setup setup);
void presence_destroy(struct presence *presence);
void presence_set_up(struct presence *presence, struct life_setup setup);
void presence_handle(struct presence *presence, enum life_event event);
/* A copy, for the queries of life.h. */
struct life presence_life(struct presence *presence);

/* What pcscd is shown; and the same for IFDHICCPresence, which waits until that is due. */
enum presence_answer presence_ask(struct presence *presence);
enum presence_answer presence_ask_when_due(struct presence *presence);
/* The calling thread is about to leave IFDHPowerICC. */
void presence_note_power_action(struct presence *presence);
/* pcscd has fetched TAG_IFD_POLLING_THREAD_WITH_TIMEOUT, and is about to start its event thread. */
void presence_watch(struct presence *presence);
void presence_wait(struct presence *presence, instant deadline);
/* Ends the present wait or, failing that, the next. */
void presence_wake(struct presence *presence);
/* Whether the event thread, if there is one, has published all that there is to know. */
bool presence_is_published(struct presence *presence);
/* pcscd is about to drop the reader: the card is out of use, but no removal is shown. */
void presence_retire(struct presence *presence);
