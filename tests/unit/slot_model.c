#include "slot_model.h"

#include "driver/slot/calls.h"

#include <string.h>

enum {
    TICK_MS = 50,
    NUMBER_IN_ATR = 4,
    /* What a real reader needs from one card to the next. */
    SWAP_MS = 500,
};

/* The driver works on `slot`, so `world.slot` is current only in a saved copy. */
static struct world world;
static struct slots *slots;
static struct slot *slot;

/* The driver's watcher. */

static bool run_watcher(void)
{
    struct channel *channel = &slots->channel;

    if (world.reader.now < channel->calls->next_chore(slots) || channel_enter(channel) != ST_OK)
        return false;
    channel_leave_quietly(channel, channel->calls->do_chore(slots));
    return true;
}

/* pcscd. */

static bool is_present(void)
{
    return presence_ask(&slot->presence) == PRESENCE_PRESENT;
}

static void ask_for_power(bool reset)
{
    struct buffer atr = BUFFER_OF(ATR_MAX_SIZE);

    world.atr_of = 0;
    if (is_present() && slot_power_up(slot, reset, &atr) == ST_OK)
        world.atr_of = atr.data[NUMBER_IN_ATR];
    world.thinks_powered = true;
    world.has_protocol = false;
}

static void publish(void)
{
    bool present = is_present();

    if (present == world.thread_saw_card)
        return;
    world.thread_saw_card = present;
    world.shows_card = present;
    world.has_protocol = false;
    world.handle = 0;
    world.atr_of = 0;
    if (present) {
        world.disturbed = false;
        ask_for_power(false);
    }
}

static bool step_event_thread(void)
{
    switch (world.thread) {
    case THREAD_WAITING:
        if (world.reader.now < slot_state_next_news(&slot->presence.state))
            return false;
        presence_pcscd_event(&slot->presence, PCSCD_WAKES);
        world.thread = THREAD_WOKEN;
        break;
    case THREAD_WOKEN:
        publish();
        world.thread = THREAD_PUBLISHED;
        break;
    case THREAD_PUBLISHED:
        presence_pcscd_event(&slot->presence, PCSCD_WAITS);
        world.thread = THREAD_WAITING;
        break;
    }
    return true;
}

/* Returns the card that got the command, whether or not its answer is passed on. */
static int transmit(enum transmit_protocol protocol)
{
    uint8_t answer[8] = {0};

    if (slot_transmit(slot, protocol, BYTES(0x80, 0x1D, 0x00, 0x00), &BUFFER_OVER(answer)) ==
        ST_NO_CARD)
        world.late_mark = true;
    return answer[0];
}

/* A command that is still in pcscd may outlast a swap, but here it outlasts no power action. */
static bool end_transmit(void)
{
    if (world.late_command == 0)
        return false;

    int reached = transmit(TRANSMIT_T1);

    if (reached != 0 && reached != world.late_command)
        world.wrong_card_reached = true;
    world.late_command = 0;
    return true;
}

/* pcscd sets a protocol at the first connect after each power-up. */
static bool has_protocol(void)
{
    if (world.has_protocol)
        return true;
    world.has_protocol = slot_set_protocol(slot, PROTOCOL_T1) == ST_OK;
    /* Where new cards are active, a swap before the first program connects cannot be seen. */
    if (world.has_protocol && world.reader.kind == KIND_EAGER_ANTENNA)
        world.atr_of = world.reader.card;
    return world.has_protocol;
}

static bool connect(bool reset)
{
    if (!world.shows_card || (reset && world.handle == 0))
        return false;
    if (reset)
        end_transmit();
    if (reset || !world.thinks_powered)
        ask_for_power(reset);
    world.handle = 0;
    if (world.atr_of != 0 && has_protocol()) {
        world.handle = world.atr_of;
        world.session_may_end = world.disturbed || world.atr_of != world.reader.card;
    }
    return true;
}

static bool mark_empty(void)
{
    if (!world.late_mark)
        return false;
    world.shows_card = false;
    world.late_mark = false;
    return true;
}

static bool power_down(void)
{
    if (!world.shows_card || !world.thinks_powered || world.atr_of == 0)
        return false;
    end_transmit();
    if (is_present())
        slot_power_down(slot);
    world.thinks_powered = false;
    world.handle = 0;
    return true;
}

/* No thread of pcscd's and no notification is held up for as long as a tick. */
static void let_time_pass(int ms)
{
    end_transmit();
    mark_empty();
    while (reader_notify(&world.reader, slots))
        continue;
    world.reader.now = clock_after(world.reader.now, ms);
}

/* The person at the reader, and its faults. */

static void disturb(void)
{
    world.disturbed = true;
    world.session_may_end = true;
}

/* No driver can protect a successor that is active before it has been notified. */
static bool change_card(bool place)
{
    bool eager = world.reader.kind == KIND_EAGER_ANTENNA;

    if (!place && world.reader.card == 0)
        return false;
    if (eager)
        let_time_pass(SWAP_MS);
    if (place)
        reader_place_card(&world.reader);
    else
        reader_take_card(&world.reader);
    disturb();
    if (eager)
        reader_notify(&world.reader, slots);
    return true;
}

static void reset_reader(void)
{
    world.reader.active = world.reader.card != 0 && world.reader.kind == KIND_EAGER_ANTENNA;
    world.reader.latched = NOTICE_NONE;
    reader_note_change(&world.reader);
    disturb();
    slots->channel.calls->tell(slots, NEWS_RESTARTED);
    slots->channel.calls->tell(slots, NEWS_RECOVERED);
}

static bool make_move(enum move move)
{
    switch (move) {
    case MOVE_PLACE_CARD:
    case MOVE_TAKE_CARD:
        return change_card(move == MOVE_PLACE_CARD);
    case MOVE_SPOIL_POWER_UP:
        world.reader.mute = true;
        return true;
    case MOVE_RESET_READER:
        reset_reader();
        return true;
    case MOVE_NOTIFY:
        if (world.reader.kind == KIND_CHATTY_ANTENNA && world.reader.latched == NOTICE_NONE)
            reader_note_change(&world.reader);
        return reader_notify(&world.reader, slots);
    case MOVE_WATCHER:
        return run_watcher();
    case MOVE_EVENT_THREAD:
        return step_event_thread();
    case MOVE_CONNECT:
    case MOVE_RECONNECT_WITH_RESET:
        return connect(move == MOVE_RECONNECT_WITH_RESET);
    case MOVE_POWER_DOWN:
        return power_down();
    case MOVE_BEGIN_TRANSMIT:
        end_transmit();
        world.late_command = world.shows_card ? world.handle : 0;
        return true;
    case MOVE_END_TRANSMIT:
        return end_transmit();
    case MOVE_RAW_POLL:
        transmit(TRANSMIT_RAW);
        return true;
    case MOVE_LATE_MARK:
        return mark_empty();
    default:
        let_time_pass(TICK_MS);
        return true;
    }
}

bool world_move(enum move move)
{
    bool made = make_move(move);

    /* A mute card stays so through all the tries of one move, and no longer. */
    if (world.reader.missed_a_power_up) {
        world.reader.mute = false;
        world.reader.missed_a_power_up = false;
    }
    return made;
}

bool world_try_handle(void)
{
    return world.handle != 0 && transmit(TRANSMIT_T1) == world.reader.card;
}

bool world_try_card(void)
{
    world_move(MOVE_END_TRANSMIT);
    return world.atr_of != 0 && world_move(MOVE_CONNECT) && world_try_handle();
}

struct world *world_start(enum slot_kind kind, bool with_card, bool with_backlog)
{
    memset(&world, 0, sizeof(world));
    world.reader.kind = kind;
    world.reader.now = clock_after(0, 1000);
    slots = reader_model_open(&world.reader);
    slot = &slots->each[0];
    /* The driver can know this kind only once it has seen a card arrive. */
    if (kind == KIND_EAGER_ANTENNA)
        run_watcher();
    if (with_backlog)
        reader_note_change(&world.reader);
    if (with_card)
        reader_place_card(&world.reader);
    if (!with_backlog)
        world.reader.latched = NOTICE_NONE;
    slot_handle(slot, EVENT_CHECK_WANTED);
    run_watcher();
    presence_pcscd_event(&slot->presence, PCSCD_WATCHES);
    publish();
    presence_pcscd_event(&slot->presence, PCSCD_WAITS);
    return &world;
}

void world_end(void)
{
    reader_model_close(slots);
}

void world_save(struct world *copy)
{
    memcpy(copy, &world, sizeof(world));
    memcpy(&copy->slot, slot, sizeof(*slot));
}

void world_restore(const struct world *copy)
{
    memcpy(&world, copy, sizeof(world));
    memcpy(slot, &copy->slot, sizeof(*slot));
}
