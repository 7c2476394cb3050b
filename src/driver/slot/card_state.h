/*
 * The life of the card in one slot: a state machine with no I/O, no lock and no clock. Events go
 * in through life_handle, which alone changes the state. The queries say what to do about it.
 *
 * The state has two halves: what is in the slot, and what pcscd is shown of that. life.c has the
 * table of each, and docs/architecture.md draws them.
 */
#pragma once

#include "common/base/clock.h"

enum card_state {
    CARD_ABSENT,
    /* A SAM socket says that it is occupied, as an empty one does too. Only an ATR proves it. */
    CARD_UNPROVEN,
    /* A SAM socket that a program has switched off with control code 2075. */
    CARD_WITHDRAWN,
    /* Present, and not yet powered. */
    CARD_NEW,
    /* Present, and has never given a usable ATR. */
    CARD_MUTE,
    /* Powered by the driver. pcscd gets this ATR when it asks for power, with no further reset. */
    CARD_PROBED,
    CARD_POWERED,
    /* It has been powered, and is switched off or being reset. */
    CARD_UNPOWERED,
};

/*
 * pcscd's event thread goes in rounds: it leaves our wait function, calls IFDHICCPresence,
 * publishes any change, and waits again. Other threads call IFDHICCPresence too, but publish
 * nothing. So an answer counts as seen only if it has stood for a whole round.
 */
enum view {
    VIEW_EMPTY,
    VIEW_CARD,
    /* The card has gone. The answer is "absent" already, and the next round will publish it. */
    VIEW_REMOVAL_DUE,
    VIEW_REMOVAL_SHOWING,
    /* The reader is out of order. */
    VIEW_UNAVAILABLE,
    /* pcscd is dropping the reader, and must see no removal meanwhile. */
    VIEW_RETIRED,
};

enum life_event {
    /* RDR_to_PC_NotifySlotChange reports a change, after which the slot is empty or is not. */
    EVENT_NOTIFIED_EMPTY,
    EVENT_NOTIFIED_FULL,
    /* GetSlotStatus goes out, and its answer comes. The three are in the order of bmICCStatus. */
    EVENT_STATUS_ASKED,
    EVENT_STATUS_ACTIVE,
    EVENT_STATUS_INACTIVE,
    EVENT_STATUS_ABSENT,
    /* The same field in any other reply. Firmware is less careful with it, so it is only a hint. */
    EVENT_REPLY_ACTIVE,
    EVENT_REPLY_INACTIVE,
    EVENT_REPLY_ABSENT,
    /* IccPowerOff, or IccPowerOn for a powered card, is about to go out. */
    EVENT_POWER_ENDING,
    /* How a power-up ended: pcscd's, the driver's own, with no ATR, or with an unusable one. */
    EVENT_POWERED,
    EVENT_PROBED,
    EVENT_POWER_FAILED,
    EVENT_ATR_UNUSABLE,
    /* pcscd has set a protocol for a program; a program's APDU is about to go out. */
    EVENT_CONNECTED,
    EVENT_TRANSMITTING,
    /* The card has left during a command, needs a reset to go on, or has had one by a recovery. */
    EVENT_SESSION_LOST,
    /* Control code 2075. */
    EVENT_WITHDRAWN,
    EVENT_OFFERED,
    /* The timer for a probe has run out while the reader is busy with something better. */
    EVENT_PROBE_POSTPONED,
    EVENT_READER_UNREACHABLE,
    EVENT_READER_RECOVERED,

    /* pcscd's event thread enters the wait, and leaves it. */
    EVENT_PCSCD_WAITS,
    EVENT_PCSCD_WAKES,
    /* A host with no such thread asks about presence, which is a whole round in itself. */
    EVENT_PCSCD_POLLS,
    /* IFDHTransmitToICC returns IFD_ICC_NOT_PRESENT. */
    EVENT_PCSCD_TOLD_NO_CARD,
    /* IFDHPowerICC returns to one of pcscd's client threads. */
    EVENT_PCSCD_SWITCHED_POWER,
    /* pcscd sets TAG_IFD_DEVICE_REMOVED. */
    EVENT_PCSCD_DROPS_READER,
};

struct life_setup {
    bool sam_socket;
    /* The reader notifies changes; and how long that can take from the change to the driver. */
    bool notified;
    int notification_lag_ms;
    /* How often to ask for the status, and to probe an empty SAM socket. Zero: never. */
    int poll_ms;
    int empty_socket_ms;
};

enum card_use {
    USE_NONE,
    USE_TRANSMITTED,
    USE_CONNECTED,
};

struct life {
    struct life_setup setup;

    enum card_state card;
    enum card_use use;
    /* Something speaks against `card`. GetSlotStatus settles it then, or before any use. */
    instant doubt_due;
    instant poll_due;
    instant probe_due;
    instant probes_slow_down;
    bool has_held_card;
    /* The reader has told of a card, and has notified no removal since. */
    bool expects_card;
    /* Until then a notification may be an old one, about a change that is known already. */
    instant backlog_until;
    /* The reader called a card active before it was powered, so it would a successor too. */
    bool finds_cards_active;
    /* Until then a notification may be about a swap before the last power-up. */
    instant repowered_until;
    /* When to give up on the reply to a running command, because its card seems to have left. */
    instant reply_cutoff;

    enum view view;
    bool unreachable;
    bool last_card_was_used;
    /* pcscd's client threads may still be sending to the last card, or marking the slot empty. */
    instant late_commands_until;
    instant late_marks_until;
    /* Or marking it as occupied. */
    instant late_card_marks_until;
    instant retired_until;
};

void life_init(struct life *life, struct life_setup setup, instant now);
void life_set_up(struct life *life, struct life_setup setup);
void life_handle(struct life *life, enum life_event event, instant now);

bool life_has_card(const struct life *life);
bool life_is_powered(const struct life *life);
bool life_is_in_doubt(const struct life *life);

/* When the slot is next due for GetSlotStatus. If life_wants_probe then, a power-up follows. */
instant life_next_check(const struct life *life);
bool life_wants_probe(const struct life *life, instant now);

enum urgency {
    /* Only the timer calls for it, and the socket is most likely empty: it may wait for ever. */
    URGENCY_NONE,
    /* The same, but a card is there or was a moment ago, so no program may put it off for ever. */
    URGENCY_SOON,
    URGENCY_NOW,
};

enum urgency life_check_urgency(const struct life *life, instant now);

enum presence_answer {
    PRESENCE_ABSENT,
    PRESENCE_PRESENT,
    PRESENCE_UNKNOWN,
};

/* For IFDHICCPresence, which must not give the answer before it is due. */
enum presence_answer life_answer(const struct life *life);
instant life_answer_due(const struct life *life);
/* When the wait of pcscd's event thread should end. */
instant life_next_news(const struct life *life);

/* IFDHTransmitToICC, by its header's protocol. The other calls for a card go by life_answer. */
enum card_call {
    CALL_TRANSMIT_T0,
    CALL_TRANSMIT_T1,
    CALL_TRANSMIT_RAW,
};

enum admission {
    ADMITTED,
    ADMITTED_AFTER_PROBE,
    TURNED_AWAY_NO_CARD,
    /* It passed pcscd's checks while the card before this one was still there. */
    TURNED_AWAY_LATE,
};

enum admission life_admit(const struct life *life, enum card_call call, instant now);
