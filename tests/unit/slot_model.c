#include "slot_model.h"

#include <string.h>

enum {
    TICK_MS = 50,
    /* What a real reader needs from one card to the next. */
    SWAP_MS = 500,
};

static void handle(struct world *world, enum card_event event)
{
    slot_state_card_event(&world->state, event, world->now);
}

static void tell(struct world *world, enum pcscd_event event)
{
    slot_state_pcscd_event(&world->state, event, world->now);
}

/* The reader. */

static bool notifies(const struct world *world)
{
    return world->kind != KIND_POLLED && world->kind != KIND_SOCKET;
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

static enum card_event status_event(const struct world *world)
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

static bool power_on(struct world *world, enum card_event success)
{
    handle(world, EVENT_POWER_ENDING);
    if (world->state.card.phase == CARD_ABSENT)
        return false;
    world->disturbed &= world->state.card.phase == CARD_UNPOWERED;
    world->active = world->card != 0 && !world->fails_next_power_up;
    world->fails_next_power_up = false;
    world->last_powered = world->card;
    world->uid_of = 0;
    handle(world, world->active ? success : EVENT_POWER_FAILED);
    return world->active;
}

static void check(struct world *world)
{
    bool notified = world->state.card.doubt >= DOUBT_NOTIFIED;

    ask_status(world);

    const struct card_state *card = &world->state.card;
    bool gives_no_uid = card->detection.antenna && !card->tells_active &&
                        status_event(world) == EVENT_STATUS_INACTIVE;

    if (notified && card->phase == CARD_POWERED &&
        (gives_no_uid || (world->uid_of != 0 && world->uid_of != world->card)))
        handle(world, EVENT_SESSION_LOST);
    else if (card_wants_probe(world->state.card, world->now))
        power_on(world, EVENT_PROBED);
}

static void check_if_in_doubt(struct world *world)
{
    while (card_is_in_doubt(world->state.card, world->now))
        check(world);
}

static bool is_shown(const struct world *world)
{
    return slot_state_answer(&world->state) == PRESENCE_PRESENT;
}

static bool has_shown_card(struct world *world, enum card_event check)
{
    if (world->kind != KIND_SOCKET && world->state.card.phase != CARD_NEW)
        handle(world, check);
    check_if_in_doubt(world);
    return is_shown(world);
}

static bool power_up(struct world *world, bool reset)
{
    if (!has_shown_card(world, reset ? EVENT_CHANGE_SUSPECTED : EVENT_POWER_WANTED))
        return false;
    return (world->state.card.phase == CARD_POWERED && !reset) || power_on(world, EVENT_POWERED);
}

static bool set_protocol(struct world *world)
{
    check_if_in_doubt(world);
    /* SetParameters fails for an inactive card, which is then powered and shown anew. */
    if (is_shown(world) && (!world->active || world->state.card.phase != CARD_POWERED))
        handle(world, EVENT_SESSION_LOST);
    if (!is_shown(world))
        return false;
    tell(world, PCSCD_SET_PROTOCOL);
    handle(world, EVENT_USED);
    /* Where new cards are active, a swap before the first program connects cannot be seen. */
    if (world->kind == KIND_EAGER_ANTENNA && world->uid_of == 0)
        world->uid_of = world->atr_of = world->card;
    return true;
}

/* Returns the card that got the command. */
static int transmit(struct world *world, enum transmit_protocol protocol)
{
    check_if_in_doubt(world);

    enum admission admission = slot_state_admit(&world->state, protocol, world->now);
    bool sent = admission == ADMITTED ||
                (admission == ADMITTED_AFTER_PROBE && power_on(world, EVENT_PROBED));
    bool absent = status_event(world) == EVENT_STATUS_ABSENT;
    bool powered = world->state.card.phase == CARD_POWERED;

    if (sent) {
        handle(world, EVENT_USED);
        if (powered && !world->active)
            handle(world, absent ? EVENT_SESSION_LOST : EVENT_CARD_FAILED);
        else
            handle(world, absent          ? EVENT_REPLY_EMPTY
                          : world->active ? EVENT_CARD_ANSWERED
                                          : EVENT_REPLY_FULL);
    }
    if (admission == REFUSED_NO_CARD || (sent && absent)) {
        tell(world, PCSCD_TOLD_NO_CARD);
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
    bool present = is_shown(world);

    if (present == world->thread_saw_card)
        return;
    world->thread_saw_card = world->shows_card = present;
    world->handle = world->atr_of = 0;
    if (present)
        ask_for_power(world, false);
}

static bool step_event_thread(struct world *world)
{
    if (world->thread == THREAD_WAITING && world->now < slot_state_next_news(&world->state))
        return false;
    if (world->thread == THREAD_WOKEN)
        publish(world);
    else
        tell(world, world->thread == THREAD_WAITING ? PCSCD_WAKES : PCSCD_WAITS);
    world->thread = (world->thread + 1) % 3;
    return true;
}

/* A command that is still in pcscd may outlast a swap, but here it outlasts no power action. */
static bool end_transmit(struct world *world)
{
    if (world->late_command == 0)
        return false;

    int reached = transmit(world, TRANSMIT_T1);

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
    if (world->atr_of != 0 && set_protocol(world)) {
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
    if (has_shown_card(world, EVENT_POWER_WANTED)) {
        handle(world, EVENT_POWER_ENDING);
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
    handle(world, EVENT_CHANGE_SUSPECTED);
    return true;
}

static bool run_watcher(struct world *world)
{
    if (world->now < card_next_check(world->state.card))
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
        if (world->kind == KIND_CHATTY_ANTENNA && world->latched == NOTICE_NONE)
            world->latched = world->card != 0 ? NOTICE_FULL : NOTICE_EMPTY;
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
        transmit(world, TRANSMIT_RAW);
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
           transmit(world, TRANSMIT_T1) == world->card;
}

void world_start(struct world *world, enum slot_kind kind, bool with_card, bool with_backlog)
{
    memset(world, 0, sizeof(*world));
    world->kind = kind;
    world->now = clock_after(0, 1000);
    card_state_init(&world->state.card,
                    (struct detection){.sam_socket = kind == KIND_SOCKET,
                                       .antenna = kind != KIND_SOCKET,
                                       .notified = notifies(world),
                                       .poll_ms = kind == KIND_POLLED ? 250 : 0,
                                       .probe_ms = 64000},
                    world->now);
    if (with_backlog)
        note_change(world);
    world->card = world->cards_so_far = with_card;
    world->active = with_card && kind == KIND_EAGER_ANTENNA;
    if (with_backlog)
        note_change(world);
    check(world);
    tell(world, PCSCD_POLLS);
    publish(world);
    tell(world, PCSCD_WAITS);
}
