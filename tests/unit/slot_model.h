/*
 * A small world around the real slot/: the reader of reader_model.h on one side, and on the other
 * a pcscd as its source describes it, with one program.
 */
#pragma once

#include "reader_model.h"

enum event_thread {
    THREAD_WAITING,
    THREAD_WOKEN,
    THREAD_PUBLISHED,
};

/* A world is a value, which may be copied to come back to. Cards go by the reader's numbers. */
struct world {
    struct slot slot;
    struct reader_model reader;

    /* pcscd. */
    enum event_thread thread;
    bool thread_saw_card;
    bool shows_card;
    int atr_of;
    bool thinks_powered;
    bool has_protocol;
    /* The card that a program's handle is for; the same for a command that is still in pcscd. */
    int handle;
    int late_command;
    /* A transmit has found no card, and its thread has yet to mark the slot empty. */
    bool late_mark;

    /* The slot has changed, or the reader was reset, since pcscd published its card. */
    bool disturbed;
    /* That holds, or has held, during the handle's session. */
    bool session_may_end;
    bool wrong_card_reached;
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

/*
 * Opens the driver, and returns the one world that it runs in. The slot may hold a card, and old
 * notifications about it.
 */
struct world *world_start(enum slot_kind kind, bool with_card, bool with_backlog);
void world_end(void);
/* Copies that world, and goes back to such a copy. */
void world_save(struct world *copy);
void world_restore(const struct world *copy);

/* False if the move is not possible now. */
bool world_move(enum move move);
/* The program sends a command on its handle. True if the card in the slot got it. */
bool world_try_handle(void);
/* The same after connecting anew. */
bool world_try_card(void);
