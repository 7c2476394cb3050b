/* Every order of events, to a depth, in the world of slot_model.h; and the timing of probes. */
#include "unit.h"

#include "slot_model.h"

#include <stdlib.h>

enum {
    DEPTH = 9,
    /* Two probes of a mute card, 2 s apart, and the waits around a removal. */
    USABLE_WITHIN_TICKS = 100,
    SEEN_SIZE = 3 << 20,
};

static const struct {
    enum slot_kind kind;
    bool with_card;
    bool with_backlog;
} starts[] = {
    {KIND_ANTENNA, false, false}, {KIND_ANTENNA, true, false},
    {KIND_ANTENNA, true, true},   {KIND_EAGER_ANTENNA, true, true},
    {KIND_POLLED, true, false},   {KIND_SOCKET, true, false},
    {KIND_SOCKET, false, false},  {KIND_CHATTY_ANTENNA, true, false},
};

/* The walk is breadth first, so a fault comes with the shortest way to it: a hex digit a move. */
struct node {
    struct world world;
    uint64_t moves;
};

static void run_threads(struct world *world)
{
    for (int round = 0; round < 8; round++) {
        bool watched = world_move(world, MOVE_WATCHER);

        if (!world_move(world, MOVE_EVENT_THREAD) && !watched)
            return;
    }
}

static bool becomes_usable(struct world world, bool beside_raw_polling)
{
    /*
     * Where changes are notified, a program waits until it is shown this very card. But nothing
     * shows a swap of a card that is off, or one that the status hides before any program connects.
     */
    bool waits = world.kind != KIND_POLLED && world.kind != KIND_SOCKET &&
                 world.state.card.phase != CARD_UNPOWERED &&
                 (world.kind != KIND_EAGER_ANTENNA || world.uid_of != 0);

    for (int tick = 0; tick < USABLE_WITHIN_TICKS; tick++) {
        if (beside_raw_polling)
            world_move(&world, MOVE_RAW_POLL);
        run_threads(&world);
        world_move(&world, MOVE_LET_TIME_PASS);
        if ((!waits || world.atr_of == world.card) && world_try_card(&world))
            return true;
    }
    return false;
}

static const char *fault_in(const struct world *world)
{
    if (world->wrong_card_reached)
        return "a program's command reached another card";
    if (world->handle != 0 && !world->session_may_end &&
        slot_state_admit(&world->state, TRANSMIT_T1, world->now) != ADMITTED)
        return "a session ended without a cause";
    if (world->card != 0 && !becomes_usable(*world, false))
        return "a resting card stays unusable";
    if (world->card != 0 && !becomes_usable(*world, true))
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

static size_t add_successors(struct node *nodes, size_t count, size_t from, uint64_t *seen)
{
    for (enum move move = 0; move < MOVE_COUNT; move++) {
        struct node *next = &nodes[count];

        *next = nodes[from];
        next->moves = next->moves << 4 | move;
        if (!world_move(&next->world, move) || !is_new(seen, &next->world))
            continue;

        const char *fault = ++count < SEEN_SIZE / 2 ? fault_in(&next->world) : "too many states";

        if (fault != NULL)
            ck_abort_msg("%s, after the moves %llX", fault, (unsigned long long)next->moves);
    }
    return count;
}

START_TEST(no_order_of_events_hides_a_card_misdirects_a_command_or_ends_a_session)
{
    struct node *nodes = calloc(SEEN_SIZE / 2, sizeof(*nodes));
    uint64_t *seen = calloc(SEEN_SIZE, sizeof(*seen));
    size_t count = 1;
    size_t done = 0;

    ck_assert(nodes != NULL && seen != NULL);
    world_start(&nodes->world, starts[_i].kind, starts[_i].with_card, starts[_i].with_backlog);
    nodes->moves = 0xF; /* No move has this number, so it marks the start. */
    for (int depth = 0; depth < DEPTH; depth++) {
        for (size_t end = count; done < end; done++)
            count = add_successors(nodes, count, done, seen);
    }
    ck_assert_uint_gt(count, 1000);
    free(seen);
    free(nodes);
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
        probes += now >= clock_after(0, from_s * 1000LL);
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
