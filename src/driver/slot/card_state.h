/*
 * What one slot holds: a state machine with no I/O, no lock and no clock. docs/architecture.md
 * gives its table, and the moments at which it has the status asked.
 *
 * GetSlotStatus is asked when libccid and acsccid ask it, and its answer means what it means to
 * them. Where "inactive" may describe a card that is not there, a power-up decides.
 */
#pragma once

#include "common/base/clock.h"

enum card_phase {
    CARD_ABSENT,
    /* The status claims a card, but only an ATR can prove one. */
    CARD_UNPROVEN,
    /* A SAM socket that a program has switched off with control code 2075. */
    CARD_WITHDRAWN,
    /* Present, and not yet powered. */
    CARD_NEW,
    /* Present, and has never given a usable ATR. */
    CARD_MUTE,
    CARD_POWERED,
    /* It has been powered, and is switched off or being reset. */
    CARD_UNPOWERED,
};

static inline bool card_is_present(enum card_phase phase)
{
    return phase == CARD_NEW || phase == CARD_MUTE || phase == CARD_POWERED ||
           phase == CARD_UNPOWERED;
}

enum card_event {
    /* RDR_to_PC_NotifySlotChange reports a change, after which the slot is empty or is not. */
    EVENT_NOTIFIED_EMPTY,
    EVENT_NOTIFIED_FULL,
    /* A program asks whether a card is there, or the reader has recovered from a fault. */
    EVENT_CHECK_WANTED,
    /* The wait of pcscd's event thread has run out, or the last disconnect has ended it. */
    EVENT_WAIT_ENDED,
    /* GetSlotStatus goes out, and its answer comes. */
    EVENT_STATUS_ASKED,
    EVENT_STATUS_ACTIVE,
    EVENT_STATUS_INACTIVE,
    EVENT_STATUS_ABSENT,
    /* A command has failed, and its reply says that the card is off or absent. */
    EVENT_CARD_FAILED,
    /* IccPowerOff, or IccPowerOn for a powered card, is about to go out. */
    EVENT_POWER_ENDING,
    /* How a power-up ended: pcscd's, the driver's own, with no ATR, or with an unusable one. */
    EVENT_POWERED,
    EVENT_PROBED,
    EVENT_POWER_FAILED,
    EVENT_ATR_UNUSABLE,
    /* The timer for a probe has run out while a program is using another slot of the reader. */
    EVENT_PROBE_POSTPONED,
    /* The card has left during a command, is another, or has been reset by a recovery. */
    EVENT_SESSION_LOST,
    /* Control code 2075. */
    EVENT_WITHDRAWN,
    EVENT_OFFERED,
};

/* How the slot's changes are found. A period of zero means never. */
struct detection {
    /* A socket has no card switch, and its status claims a card even when it is empty. */
    bool sam_socket;
    bool usb_antenna;
    bool notified;
    /* How often to ask for the status. */
    int poll_ms;
    /* How often to power an empty socket or a mute card. */
    int probe_ms;
};

enum notice {
    NOTICE_NONE,
    NOTICE_FULL,
    NOTICE_EMPTY,
};

struct card_state {
    struct detection detection;
    enum card_phase phase;

    /* When GetSlotStatus is next asked. */
    instant check_due;
    /* The notification that is being asked about. A removal and the start count as "empty". */
    enum notice notice;
    /* The last status said that the card has gone. One more such answer ends its session. */
    bool denied_once;

    /* When the driver next powers the slot, to see whether a card answers. */
    instant probe_due;
    /* How many more probes come in quick succession. */
    int eager_probes;
    bool has_held_card;
};

void card_state_init(struct card_state *card, struct detection detection, instant now);
void card_state_set_detection(struct card_state *card, struct detection detection, instant now);
/* True if pcscd must be shown a removal. */
bool card_state_handle(struct card_state *card, enum card_event event, instant now);

/* Whether GetSlotStatus must come before the card's next use. */
bool card_needs_check(struct card_state card, instant now);
/* When the slot is next due for GetSlotStatus. If card_wants_probe then, a power-up follows. */
instant card_next_check(struct card_state card);
bool card_wants_probe(struct card_state card, instant now);
