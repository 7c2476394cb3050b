#include "slot_model.h"

#include <string.h>

enum {
    LAG_MS = 120,
    TICK_MS = 50,
    /* What a real reader needs from one card to the next. */
    SWAP_MS = 500,
};

static void handle(struct world *world, enum life_event event)
{
    life_handle(&world->life, event, world->now);
}

/* The reader. */

static bool notifies(const struct world *world)
{
    return world->kind == KIND_ANTENNA || world->kind == KIND_EAGER_ANTENNA;
}

static void note_change(struct world *world)
{
    world->changed_since = notifies(world) && world->latched != NOTICE_NONE;
    if (notifies(world) && world->latched == NOTICE_NONE)
        world->latched = world->card != 0 ? NOTICE_FULL : NOTICE_EMPTY;
}

static bool notify(struct world *world)
{
    enum notice notice = world->latched;

    if (notice == NOTICE_NONE)
        return false;
    world->latched = NOTICE_NONE;
    if (world->changed_since)
        note_change(world);
    handle(world, notice == NOTICE_FULL ? EVENT_NOTIFIED_FULL : EVENT_NOTIFIED_EMPTY);
    return true;
}

static enum life_event status_event(const struct world *world)
{
    if (world->card == 0 && world->kind != KIND_SOCKET)
        return EVENT_STATUS_ABSENT;
    return world->active ? EVENT_STATUS_ACTIVE : EVENT_STATUS_INACTIVE;
}

/* The driver. */

static void ask_status(struct world *world)
{
    handle(world, EVENT_STATUS_ASKED);
    handle(world, status_event(world));
}

static void end_power(struct world *world)
{
    while (life_is_powered(&world->life) && world->now < world->life.backlog_until) {
        instant quiet = world->life.backlog_until;

        if (notify(world))
            ask_status(world);
        else
            world->now = quiet;
    }
    handle(world, EVENT_POWER_ENDING);
}

static bool power_on(struct world *world, enum life_event success)
{
    end_power(world);
    if (world->life.card == CARD_ABSENT)
        return false;
    world->disturbed &= world->life.card == CARD_UNPOWERED;
    world->active = world->card != 0 && !world->fails_next_power_up;
    world->fails_next_power_up = false;
    world->last_powered = world->card;
    handle(world, world->active ? success : EVENT_POWER_FAILED);
    return world->active;
}

static void check(struct world *world)
{
    ask_status(world);
    if (life_wants_probe(&world->life, world->now))
        power_on(world, EVENT_PROBED);
}

static void check_if_in_doubt(struct world *world)
{
    while (life_is_in_doubt(&world->life))
        check(world);
}

static bool has_shown_card(struct world *world)
{
    if (world->kind != KIND_SOCKET)
        ask_status(world);
    check_if_in_doubt(world);
    return life_answer(&world->life) == PRESENCE_PRESENT;
}

static bool power_up(struct world *world, bool reset)
{
    if (!has_shown_card(world))
        return false;
    if (world->life.card != CARD_PROBED || reset)
        return power_on(world, EVENT_POWERED);
    handle(world, EVENT_POWERED);
    return true;
}

/* Returns the card that got the command. */
static int transmit(struct world *world, enum card_call call)
{
    check_if_in_doubt(world);

    enum admission admission = life_admit(&world->life, call, world->now);
    bool sent = admission == ADMITTED ||
                (admission == ADMITTED_AFTER_PROBE && power_on(world, EVENT_PROBED));
    bool absent = status_event(world) == EVENT_STATUS_ABSENT;

    if (sent) {
        handle(world, EVENT_TRANSMITTING);
        handle(world, absent          ? EVENT_SESSION_LOST
                      : world->active ? EVENT_REPLY_ACTIVE
                                      : EVENT_REPLY_INACTIVE);
    }
    if (admission == TURNED_AWAY_NO_CARD || (sent && absent)) {
        handle(world, EVENT_PCSCD_TOLD_NO_CARD);
        world->late_mark = true;
    }
    return sent && world->active ? world->card : 0;
}

/* pcscd. */

static void ask_for_power(struct world *world, bool reset)
{
    world->atr_of = power_up(world, reset) ? world->last_powered : 0;
    world->thinks_powered = true;
}

static void publish(struct world *world)
{
    bool present = life_answer(&world->life) == PRESENCE_PRESENT;

    if (present == world->thread_saw_card)
        return;
    world->thread_saw_card = world->shows_card = present;
    world->handle = world->atr_of = 0;
    if (present)
        ask_for_power(world, false);
}

static bool step_event_thread(struct world *world)
{
    if (world->thread == THREAD_WAITING && world->now < life_next_news(&world->life))
        return false;
    if (world->thread == THREAD_WOKEN)
        publish(world);
    else
        handle(world, world->thread == THREAD_WAITING ? EVENT_PCSCD_WAKES : EVENT_PCSCD_WAITS);
    world->thread = (world->thread + 1) % 3;
    return true;
}

/* A command that is still in pcscd may outlast a swap, but here it outlasts no power action. */
static bool end_transmit(struct world *world)
{
    if (world->late_command == 0)
        return false;

    int reached = transmit(world, CALL_TRANSMIT_T1);

    world->wrong_card_reached |= reached != 0 && reached != world->late_command;
    world->late_command = 0;
    return true;
}

static bool connect(struct world *world, bool reset)
{
    if (!world->shows_card || (reset && world->handle == 0))
        return false;
    if (reset)
        end_transmit(world);
    if (reset || !world->thinks_powered)
        ask_for_power(world, reset);
    world->handle = 0;
    if (world->atr_of != 0 && life_answer(&world->life) == PRESENCE_PRESENT) {
        handle(world, EVENT_CONNECTED);
        world->handle = world->atr_of;
        world->session_may_end = world->disturbed || world->last_powered != world->card;
    }
    return true;
}

static bool mark_empty(struct world *world)
{
    bool due = world->late_mark;

    world->shows_card &= !due;
    world->late_mark = false;
    return due;
}

static bool power_down(struct world *world)
{
    if (!world->shows_card || !world->thinks_powered || world->atr_of == 0)
        return false;
    end_transmit(world);
    if (has_shown_card(world)) {
        end_power(world);
        world->active = false;
    }
    world->thinks_powered = false;
    world->handle = 0;
    return true;
}

/* No thread of pcscd's and no notification is held up for as long as a tick. */
static void let_time_pass(struct world *world, int ms)
{
    end_transmit(world);
    mark_empty(world);
    while (notify(world))
        continue;
    world->now = clock_after(world->now, ms);
}

/* No driver can protect a successor that is active before it has been notified. */
static bool change_card(struct world *world, bool place)
{
    bool eager = world->kind == KIND_EAGER_ANTENNA;

    if (!place && world->card == 0)
        return false;
    if (eager)
        let_time_pass(world, SWAP_MS);
    world->card = place ? ++world->cards_so_far : 0;
    world->active = place && eager;
    world->disturbed = world->session_may_end = true;
    note_change(world);
    if (eager)
        notify(world);
    return true;
}

static bool reset_reader(struct world *world)
{
    world->active = world->card != 0 && world->kind == KIND_EAGER_ANTENNA;
    world->disturbed = world->session_may_end = true;
    world->latched = NOTICE_NONE;
    note_change(world);
    handle(world, EVENT_SESSION_LOST);
    handle(world, EVENT_READER_RECOVERED);
    return true;
}

static bool run_watcher(struct world *world)
{
    if (world->now < life_next_check(&world->life))
        return false;
    check(world);
    return true;
}

bool world_move(struct world *world, enum move move)
{
    switch (move) {
    case MOVE_PLACE_CARD:
    case MOVE_TAKE_CARD:
        return change_card(world, move == MOVE_PLACE_CARD);
    case MOVE_SPOIL_POWER_UP:
        return world->fails_next_power_up = true;
    case MOVE_RESET_READER:
        return reset_reader(world);
    case MOVE_NOTIFY:
        return notify(world);
    case MOVE_WATCHER:
        return run_watcher(world);
    case MOVE_EVENT_THREAD:
        return step_event_thread(world);
    case MOVE_CONNECT:
    case MOVE_RECONNECT_WITH_RESET:
        return connect(world, move == MOVE_RECONNECT_WITH_RESET);
    case MOVE_POWER_DOWN:
        return power_down(world);
    case MOVE_BEGIN_TRANSMIT:
        end_transmit(world);
        world->late_command = world->shows_card ? world->handle : 0;
        return true;
    case MOVE_END_TRANSMIT:
        return end_transmit(world);
    case MOVE_RAW_POLL:
        transmit(world, CALL_TRANSMIT_RAW);
        return true;
    case MOVE_LATE_MARK:
        return mark_empty(world);
    default:
        let_time_pass(world, TICK_MS);
        return true;
    }
}

bool world_try_card(struct world *world)
{
    end_transmit(world);
    return world->atr_of != 0 && connect(world, false) && world->handle != 0 &&
           transmit(world, CALL_TRANSMIT_T1) == world->card;
}

void world_start(struct world *world, enum slot_kind kind, bool with_card, bool with_backlog)
{
    memset(world, 0, sizeof(*world));
    world->kind = kind;
    world->now = clock_after(0, 1000);
    life_init(&world->life,
              (struct life_setup){.sam_socket = kind == KIND_SOCKET,
                                  .notification_lag_ms = notifies(world) ? LAG_MS : 0,
                                  .poll_ms = kind == KIND_POLLED ? 250 : 0,
                                  .empty_socket_ms = 64000},
              world->now);
    if (with_backlog)
        note_change(world);
    world->card = world->cards_so_far = with_card;
    world->active = with_card && kind == KIND_EAGER_ANTENNA;
    if (with_backlog)
        note_change(world);
    check(world);
    handle(world, EVENT_PCSCD_POLLS);
    publish(world);
    handle(world, EVENT_PCSCD_WAITS);
}
