/*
 * What one slot holds: a state machine with no I/O, no lock and no clock. docs/architecture.md
 * draws it.
 *
 * Firmware may be careless with notifications and with the card status in its replies, so those
 * only raise doubt. GetSlotStatus settles it, and ends a session only as a second witness.
 */
#pragma once

#include "common/base/clock.h"

enum card_phase {
    CARD_ABSENT,
    /* A SAM socket has no card switch, so whatever its status says, only an ATR proves a SAM. */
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
    return phase >= CARD_NEW;
}

/* Why GetSlotStatus is asked, which decides what its answer counts for. */
enum doubt {
    DOUBT_NONE,
    /* libccid and acsccid would end no session now, so a second witness waits for SETTLE_MS. */
    DOUBT_OWN,
    /* "Absent" counts as a first witness. "Inactive" does not count. */
    DOUBT_SLIGHT,
    /* "Inactive" counts too, if the reader is known to call a powered card active. */
    DOUBT_STRONG,
    /* A change was notified, so "inactive" counts on any reader, unless a UID can tell better. */
    DOUBT_NOTIFIED,
    /* A notification or an answer has said that the card is gone, so a second ends its session. */
    DOUBT_WITNESSED,
};

enum card_event {
    /* RDR_to_PC_NotifySlotChange reports a change, after which the slot is empty or is not. */
    EVENT_NOTIFIED_EMPTY,
    EVENT_NOTIFIED_FULL,
    /* It reports none for this slot, which shares its interface with another. */
    EVENT_NOTIFIED_NO_CHANGE,
    /* GetSlotStatus goes out, and its answer comes. The three are in the order of bmICCStatus. */
    EVENT_STATUS_ASKED,
    EVENT_STATUS_ACTIVE,
    EVENT_STATUS_INACTIVE,
    EVENT_STATUS_ABSENT,
    /* The same field in any other reply. */
    EVENT_REPLY_FULL,
    EVENT_REPLY_EMPTY,
    /* A command for the card has worked, and its reply calls the card active. */
    EVENT_CARD_ANSWERED,
    /* A command has failed, and its reply says that the card is off or absent. */
    EVENT_CARD_FAILED,
    /* libccid and acsccid would ask for the status now, with slight or with strong doubt. */
    EVENT_CHECK_WANTED,
    EVENT_CHANGE_SUSPECTED,
    /* They ask before a power action too, but show no removal for the answer. */
    EVENT_POWER_WANTED,
    /* IccPowerOff, or IccPowerOn for a powered card, is about to go out. */
    EVENT_POWER_ENDING,
    /* How a power-up ended: pcscd's, the driver's own, with no ATR, or with an unusable one. */
    EVENT_POWERED,
    EVENT_PROBED,
    EVENT_POWER_FAILED,
    EVENT_ATR_UNUSABLE,
    /* The timer for a probe has run out while a program is using another slot of the reader. */
    EVENT_PROBE_POSTPONED,
    /* pcscd has set a protocol for a program, or a program's APDU is about to go out. */
    EVENT_USED,
    /* The slot's last handle has been disconnected. */
    EVENT_DISCONNECTED,
    /* The card has left during a command, is another, or has been reset by a recovery. */
    EVENT_SESSION_LOST,
    /* Control code 2075. */
    EVENT_WITHDRAWN,
    EVENT_OFFERED,
};

/* How the slot's changes are found. */
struct detection {
    bool sam_socket;
    bool antenna;
    bool notified;
    /* How often to ask for the status, and to probe an empty socket or a mute card. Zero: never. */
    int poll_ms;
    int probe_ms;
    /* The polls only make up for lost notifications, and libccid and acsccid would not ask. */
    bool polls_are_spare;
};

struct card_state {
    struct detection detection;
    enum card_phase phase;
    /* A program has used the card, and may still hold a handle. */
    bool in_use;
    /* GetSlotStatus has called a powered card active, so its "inactive" means something. */
    bool tells_active;
    /* An unused card is still being notified after the first burst, which ends at that time. */
    bool is_restless;
    instant burst_ends;

    /* The doubt that the next GetSlotStatus is to settle, and that of the one under way. */
    enum doubt doubt;
    enum doubt asked_with;
    instant check_due;
    /* Until then the status is asked again, as a card may be about to arrive or to leave. */
    instant rechecks_until;

    instant probe_due;
    /* How many more probes come in quick succession. */
    int eager_probes;
    bool has_held_card;
};

void card_state_init(struct card_state *card, struct detection detection, instant now);
/* True if pcscd must be shown a removal. */
bool card_state_handle(struct card_state *card, enum card_event event, instant now);

/* Whether GetSlotStatus must come before the card's next use. */
bool card_is_in_doubt(struct card_state card, instant now);
/* When the slot is next due for GetSlotStatus. If card_wants_probe then, a power-up follows. */
instant card_next_check(struct card_state card);
bool card_wants_probe(struct card_state card, instant now);
