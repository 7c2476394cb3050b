/*
 * A reader's slot as CCID describes it, behind a link for the real driver. It also stands in for
 * the clock and for the watcher's thread, so that a test decides what happens when.
 */
#pragma once

#include "driver/slot/slots.h"

enum slot_kind {
    KIND_ANTENNA,
    /* Its status calls a new card active. */
    KIND_EAGER_ANTENNA,
    /* It calls a departed card inactive until a power-up fails, as an ACR1552U does. */
    KIND_LINGERING_ANTENNA,
    /* It may notify a change when there is none. */
    KIND_CHATTY_ANTENNA,
    KIND_POLLED,
    KIND_SOCKET,
};

/* Cards are numbered from 1, and 0 is none. The number is in the ATR and in the UID. */
struct reader_model {
    instant now;
    enum slot_kind kind;
    int card;
    int cards_so_far;
    bool active;
    bool lingering;
    /* The card is mute, and has been called in vain. */
    bool mute;
    bool missed_a_power_up;
    /* One notification waits in the endpoint, and later changes pile up behind it. */
    enum notice latched;
    bool changed_since;
};

/* Opens the driver on this reader, which must stay where it is until reader_model_close. */
struct slots *reader_model_open(struct reader_model *model);
void reader_model_close(struct slots *slots);

bool reader_notifies(const struct reader_model *model);
void reader_place_card(struct reader_model *model);
void reader_take_card(struct reader_model *model);
/* Queues a notification of the slot's state, on a reader that notifies. */
void reader_note_change(struct reader_model *model);
/* Hands the driver the next notification. False if there is none. */
bool reader_notify(struct reader_model *model, struct slots *slots);
