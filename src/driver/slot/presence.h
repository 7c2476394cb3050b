/* A slot's state, shared between the thread whose turn it is and pcscd's event thread. */
#pragma once

#include "driver/slot/slot_state.h"

struct presence {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct slot_state state;
    pthread_t event_thread;
    /* That thread is to leave presence_wait. */
    bool wake_requested;
};

/* All of these are safe from any thread. */

void presence_init(struct presence *presence, struct detection detection);
void presence_destroy(struct presence *presence);
void presence_set_link(struct presence *presence, struct detection detection, bool unreachable);
/* True if the event has ended a card's session. */
bool presence_card_event(struct presence *presence, enum card_event event);
void presence_pcscd_event(struct presence *presence, enum pcscd_event event);
/* A copy, for the queries of slot_state.h and card_state.h. */
struct slot_state presence_state(struct presence *presence);

/* What pcscd is shown. */
enum presence_answer presence_ask(struct presence *presence);
/* The same for IFDHICCPresence, which must wait until that answer is due. */
enum presence_answer presence_ask_when_due(struct presence *presence);
/* Whether the caller is a thread in which pcscd serves a program, and not its event thread. */
bool presence_in_client_thread(struct presence *presence);
void presence_wait(struct presence *presence, instant deadline);
/* Ends the present wait or, failing that, the next. */
void presence_wake(struct presence *presence);
/* pcscd is about to drop the reader. Shows the card's removal, and no change after that. */
void presence_drop(struct presence *presence, instant limit);
