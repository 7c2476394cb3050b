/* Every order of events, to a depth, in the world of slot_model.h; and the timing of probes. */
#include "unit.h"

#include "slot_model.h"

#include <stdlib.h>

enum {
    DEPTH = 7,
    /* Two probes of a mute card, 2 s apart, and the waits around a removal. */
    USABLE_WITHIN_TICKS = 100,
    SEEN_SIZE = 3 << 20,
};

static const struct {
    enum slot_kind kind;
    bool with_card;
    bool with_backlog;
} starts[] = {
    {KIND_ANTENNA, false, false},
    {KIND_ANTENNA, true, false},
    {KIND_ANTENNA, true, true},
    {KIND_EAGER_ANTENNA, true, true},
    {KIND_POLLED, true, false},
    {KIND_SOCKET, true, false},
    {KIND_SOCKET, false, false},
    {KIND_CHATTY_ANTENNA, true, false},
    {KIND_LINGERING_ANTENNA, true, false},
};

/* The walk is breadth first, so a fault comes with the shortest way to it: a hex digit a move. */
struct walk {
    const struct world *world;
    struct world start;
    uint64_t *ways;
    size_t count;
    uint64_t *seen;
};

static void run_threads(void)
{
    for (int round = 0; round < 8; round++) {
        bool watched = world_move(MOVE_WATCHER);

        if (!world_move(MOVE_EVENT_THREAD) && !watched)
            return;
    }
}

static bool becomes_usable(const struct world *world, bool beside_raw_polling)
{
    /*
     * Where changes are notified, a program waits until it is shown this very card. But nothing
     * shows a swap of a card that is off, or one that the status hides before any program connects.
     */
    bool waits = reader_notifies(&world->reader) && world->thinks_powered &&
                 (world->reader.kind != KIND_EAGER_ANTENNA || world->has_protocol);

    for (int tick = 0; tick < USABLE_WITHIN_TICKS; tick++) {
        if (beside_raw_polling)
            world_move(MOVE_RAW_POLL);
        run_threads();
        world_move(MOVE_LET_TIME_PASS);
        if ((!waits || world->atr_of == world->reader.card) && world_try_card())
            return true;
    }
    return false;
}

static bool becomes_empty(const struct world *world)
{
    for (int tick = 0; tick < USABLE_WITHIN_TICKS; tick++) {
        world_move(MOVE_LET_TIME_PASS);
        run_threads();
        if (!world->thread_saw_card)
            return true;
    }
    return false;
}

/* `now` is a copy of `world`, which the trials here move on. */
static const char *fault_in(const struct world *world, const struct world *now)
{
    if (now->wrong_card_reached)
        return "a program's command reached another card";
    if (now->handle != 0 && !now->session_may_end && !world_try_handle())
        return "a session ended without a cause";
    world_restore(now);
    if (now->reader.card == 0) {
        bool stays = reader_notifies(&now->reader) && !becomes_empty(world);

        return stays ? "a card that has left is still shown" : NULL;
    }
    if (!becomes_usable(world, false))
        return "a resting card stays unusable";
    world_restore(now);
    if (!becomes_usable(world, true))
        return "a polling program keeps a card hidden";
    return NULL;
}

static bool is_new(uint64_t *seen, const struct world *world)
{
    const uint8_t *bytes = (const uint8_t *)world;
    uint64_t hash = 0xCBF29CE484222325; /* FNV-1a */

    for (size_t i = 0; i < sizeof(*world); i++)
        hash = (hash ^ bytes[i]) * 0x100000001B3;

    size_t place = (size_t)(hash >> 32) % SEEN_SIZE;

    while (seen[place] != 0 && seen[place] != hash)
        place = (place + 1) % SEEN_SIZE;

    bool new = seen[place] == 0;

    seen[place] = hash;
    return new;
}

static void add_successors(struct walk *walk, uint64_t way, int length)
{
    struct world from;
    struct world next;

    world_restore(&walk->start);
    for (int i = length - 1; i >= 0; i--)
        world_move((enum move)(way >> 4 * i & 0xF));
    world_save(&from);
    for (enum move move = 0; move < MOVE_COUNT; move++) {
        world_restore(&from);
        if (!world_move(move))
            continue;
        world_save(&next);
        if (!is_new(walk->seen, &next))
            continue;

        uint64_t longer = way << 4 | move;
        const char *fault = fault_in(walk->world, &next);

        if (fault != NULL)
            ck_abort_msg("%s, after the moves %0*llX", fault, length + 1,
                         (unsigned long long)longer);
        if (walk->count == SEEN_SIZE / 2)
            ck_abort_msg("too many states");
        walk->ways[walk->count++] = longer;
    }
}

START_TEST(no_order_of_events_hides_a_card_misdirects_a_command_or_ends_a_session)
{
    struct walk walk = {.ways = calloc(SEEN_SIZE / 2, sizeof(uint64_t)),
                        .count = 1,
                        .seen = calloc(SEEN_SIZE, sizeof(uint64_t))};
    size_t done = 0;

    ck_assert(walk.ways != NULL && walk.seen != NULL);
    walk.world = world_start(starts[_i].kind, starts[_i].with_card, starts[_i].with_backlog);
    world_save(&walk.start);
    for (int length = 0; length < DEPTH; length++) {
        for (size_t end = walk.count; done < end; done++)
            add_successors(&walk, walk.ways[done], length);
    }
    ck_assert_uint_gt(walk.count, 1000);
    world_end();
    free(walk.seen);
    free(walk.ways);
}

static int probes_between(int empty_socket_ms, int from_s, int to_s)
{
    struct detection detection = {.sam_socket = true, .probe_ms = empty_socket_ms};
    struct card_state card;
    int probes = 0;

    card_state_init(&card, detection, 0);
    for (instant now = 0; now < clock_after(0, to_s * 1000LL); now = card_next_check(card)) {
        card_state_handle(&card, EVENT_STATUS_ASKED, now);
        card_state_handle(&card, EVENT_STATUS_INACTIVE, now);
        ck_assert(card_wants_probe(card, now));
        card_state_handle(&card, EVENT_POWER_FAILED, now);
        if (now >= clock_after(0, from_s * 1000LL))
            probes++;
    }
    return probes;
}

START_TEST(an_empty_socket_is_probed_often_only_in_its_first_minute)
{
    ck_assert_int_eq(probes_between(64000, 0, 60), 30);
    for (int from = 61; from < 300; from++)
        ck_assert_int_le(probes_between(64000, from, from + 60), 1);
    ck_assert_int_eq(probes_between(64000, 61, 61 + 640), 10);
    ck_assert_int_eq(probes_between(2000, 600, 660), 30);
    ck_assert_int_eq(probes_between(0, 0, 600), 1);
}

void add_card_state_tests(TCase *tests)
{
    ADD_TABLE(tests, no_order_of_events_hides_a_card_misdirects_a_command_or_ends_a_session,
              starts);
    tcase_add_test(tests, an_empty_socket_is_probed_often_only_in_its_first_minute);
}
