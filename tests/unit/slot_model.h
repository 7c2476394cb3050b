/*
 * A small world around slot/slot_state.c: a slot as CCID describes it, a pcscd as its source does,
 * and between them the few steps by which the rest of slot/ acts on that state.
 */
#pragma once

#include "driver/slot/slot_state.h"

enum slot_kind {
    KIND_ANTENNA,
    /* Its status calls a new card active. */
    KIND_EAGER_ANTENNA,
    /* It may notify a change when there is none. */
    KIND_CHATTY_ANTENNA,
    KIND_POLLED,
    KIND_SOCKET,
};

enum notice {
    NOTICE_NONE,
    NOTICE_EMPTY,
    NOTICE_FULL,
};

enum event_thread {
    THREAD_WAITING,
    THREAD_WOKEN,
    THREAD_PUBLISHED,
};

/* Cards are numbered from 1, and 0 is none. */
struct world {
    struct slot_state state;
    instant now;

    /* The reader. One notification waits in its endpoint, and later changes pile up behind it. */
    enum slot_kind kind;
    int card;
    int cards_so_far;
    int last_powered;
    bool active;
    bool fails_next_power_up;
    enum notice latched;
    bool changed_since;

    /* pcscd. */
    enum event_thread thread;
    bool thread_saw_card;
    bool shows_card;
    int atr_of;
    bool thinks_powered;
    /* The card that a program's handle is for; the same for a command that is still in pcscd. */
    int handle;
    int late_command;
    /* A transmit has found no card, and its thread has yet to mark the slot empty. */
    bool late_mark;

    /* The slot has changed, or the reader was reset, since the driver first powered its card. */
    bool disturbed;
    /* That holds, or has held, during the handle's session. */
    bool session_may_end;
    bool wrong_card_reached;
    /* The card whose UID the driver has read, on a reader that calls new cards active. */
    int uid_of;
};

enum move {
    MOVE_PLACE_CARD,
    MOVE_TAKE_CARD,
    MOVE_SPOIL_POWER_UP,
    MOVE_RESET_READER,
    MOVE_NOTIFY,
    MOVE_WATCHER,
    MOVE_EVENT_THREAD,
    MOVE_CONNECT,
    MOVE_RECONNECT_WITH_RESET,
    MOVE_POWER_DOWN,
    MOVE_BEGIN_TRANSMIT,
    MOVE_END_TRANSMIT,
    MOVE_RAW_POLL,
    MOVE_LATE_MARK,
    MOVE_LET_TIME_PASS,
    MOVE_COUNT,
};

/* The driver has just been opened. The slot may hold a card, and old notifications about it. */
void world_start(struct world *world, enum slot_kind kind, bool with_card, bool with_backlog);
/* False if the move is not possible now. */
bool world_move(struct world *world, enum move move);
/* A program connects and sends a command. True if the card in the slot got it. */
bool world_try_card(struct world *world);
