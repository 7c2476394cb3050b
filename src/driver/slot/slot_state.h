/*
 * A slot's card, and what pcscd is shown of it: a second state machine with no I/O, around that of
 * card_state.h.
 *
 * pcscd's event thread goes in rounds: it leaves the driver's wait function, calls
 * IFDHICCPresence, publishes any change, and waits again. Other threads call IFDHICCPresence too,
 * but publish nothing. So an answer counts as seen only if it has stood for a whole round.
 */
#pragma once

#include "driver/slot/card_state.h"

enum reported_state {
    REPORTED_EMPTY,
    REPORTED_CARD,
    /* The card has gone. The answer is "absent" already, and the next round will publish it. */
    REPORTED_REMOVAL_DUE,
    REPORTED_REMOVAL,
    /* The reader is out of order. */
    REPORTED_UNAVAILABLE,
    /* pcscd is dropping the reader, and must see no further change. */
    REPORTED_DROPPED,
};

enum pcscd_event {
    /* pcscd is about to start its event thread, whose first round has no wait before it. */
    PCSCD_WATCHES,
    /* That thread enters the wait, and leaves it. */
    PCSCD_WAITS,
    PCSCD_WAKES,
    /* A host with no such thread asks about presence, which is a whole round in itself. */
    PCSCD_POLLS,
    /* pcscd has set a protocol for a program. */
    PCSCD_SET_PROTOCOL,
    /* IFDHTransmitToICC returns IFD_ICC_NOT_PRESENT. */
    PCSCD_TOLD_NO_CARD,
    /* IFDHPowerICC returns to one of pcscd's client threads. */
    PCSCD_SWITCHED_POWER,
    /* pcscd sets TAG_IFD_DEVICE_REMOVED, and that call returns. */
    PCSCD_DROPS_READER,
    PCSCD_DROPPED_READER,
};

struct slot_state {
    struct card_state card;
    enum reported_state reported;
    bool unreachable;
    /* The host has an event thread, and that thread is in the wait. */
    bool watched;
    bool waiting;
    /* pcscd has set a protocol for this card. */
    bool connected;
    /* pcscd's client threads may still send to the last card, or mark the slot empty or full. */
    instant late_apdus_until;
    instant late_empty_mark_until;
    instant late_full_mark_until;
};

/* True if the event has ended a card's session. */
bool slot_state_card_event(struct slot_state *state, enum card_event event, instant now);
void slot_state_pcscd_event(struct slot_state *state, enum pcscd_event event, instant now);

enum presence_answer {
    PRESENCE_ABSENT,
    PRESENCE_PRESENT,
    PRESENCE_UNKNOWN,
};

/* For IFDHICCPresence, which must not give the answer before it is due. */
enum presence_answer slot_state_answer(const struct slot_state *state);
instant slot_state_answer_due(const struct slot_state *state);
/* When the wait of pcscd's event thread should end. */
instant slot_state_next_news(const struct slot_state *state);
/* Whether the event thread, if there is one, has published all that there is to know. */
bool slot_state_is_published(struct slot_state state);

/* The protocol in IFDHTransmitToICC's header. */
enum transmit_protocol {
    TRANSMIT_T0,
    TRANSMIT_T1,
    TRANSMIT_RAW,
};

enum admission {
    ADMITTED,
    ADMITTED_AFTER_PROBE,
    REFUSED_NO_CARD,
    /* The APDU passed pcscd's checks while the card before this one was still there. */
    REFUSED_LATE,
};

enum admission slot_state_admit(const struct slot_state *state, enum transmit_protocol protocol,
                                instant now);
