/* The checks that need somebody to move a card. */
#include "acsctl/selftest/checks.h"

#include <poll.h>
#include <string.h>
#include <termios.h>
#include <unistd.h>

enum {
    POLL_MS = 25,
    /* The slowest polling that a reader can be set to is 2.5 s. */
    AFTER_DONE_MS = 4000,
    NOTIFICATION_PATIENCE_MS = 2000,
    NOTIFICATION_POLL_MS = 10,
    /* A user notices a tap that shows this late. */
    HARMFUL_LATENESS_MS = 1000,
    /* A card at the edge of the field comes and goes, until the hand has laid it down. */
    SETTLED_AFTER_MS = 1200,
    LONGEST_SETTLING_MS = 15000,
    MAX_REMINDERS = 3,
};

enum prompt_end {
    PROMPT_SEEN,
    /* The user has typed "done", and the reader still shows nothing. */
    PROMPT_UNSEEN,
    PROMPT_SKIPPED,
    PROMPT_IGNORED,
};

struct typing {
    /* Negative once the input has ended. */
    int descriptor;
    char line[16];
    bool done;
    bool skip;
};

static void prompt_explain(void)
{
    note("each step ends by itself; if one does not, type \"done\" or \"skip\" and Enter");
}

static void take_line(struct typing *typing)
{
    /* An empty line is ignored. People press Enter from habit, when the step has already ended. */
    if (text_same_name(typing->line, "done") || text_same_name(typing->line, "d"))
        typing->done = true;
    else if (text_same_name(typing->line, "skip") || text_same_name(typing->line, "s"))
        typing->skip = true;
    else if (typing->line[0] != '\0')
        prompt_explain();
    typing->line[0] = '\0';
}

/* Byte by byte, so that a line for the next step stays where it is. */
static void listen_briefly(struct typing *typing)
{
    struct pollfd input = {.fd = typing->descriptor, .events = POLLIN};
    instant until = clock_in(POLL_MS);
    char typed = '\0';

    while (typed != '\n' && !clock_passed(until) && poll(&input, 1, clock_ms_until(until)) > 0) {
        if (read(input.fd, &typed, 1) != 1) {
            typing->descriptor = -1;
            input.fd = -1;
        } else if (typed == '\n') {
            take_line(typing);
        } else if (strchr(" \t\r", typed) == NULL) {
            text_append(typing->line, sizeof(typing->line), "%c", typed);
        }
    }
}

/* Prints the request on standard error, and calls `is_seen` some forty times a second. */
static enum prompt_end prompt_for(const char *request, int patience_ms,
                                  bool (*is_seen)(void *argument), void *argument)
{
    struct typing typing = {.descriptor = STDIN_FILENO};
    instant deadline = clock_in(patience_ms);

    tcflush(STDIN_FILENO, TCIFLUSH);
    note("%s", request);
    while (!is_seen(argument)) {
        bool was_done = typing.done;

        if (clock_passed(deadline))
            return typing.done ? PROMPT_UNSEEN : PROMPT_IGNORED;
        listen_briefly(&typing);
        if (typing.skip)
            return PROMPT_SKIPPED;
        if (typing.done && !was_done)
            deadline = clock_in(AFTER_DONE_MS);
    }
    return PROMPT_SEEN;
}

/* A card's coming or going. The reader is asked for its status, so no notification is needed. */
struct move {
    struct run *run;
    enum check check;
    enum check notification_check;
    bool to_card;
    const char *request;
    /* The driver's count of notifications before the request, if it could be read. */
    bool has_count;
    json_int_t notifications;
};

static struct connection *antenna_of(const struct run *run)
{
    return &run->device->slots[ANTENNA].connection;
}

static bool connect_antenna(const struct run *run, DWORD share_mode)
{
    device_disconnect(run->device);
    return connection_open(antenna_of(run), run->device->slots[ANTENNA].name, share_mode,
                           clock_in(BUSY_WAIT_MS)) == SCARD_S_SUCCESS;
}

/* False, with the reason recorded, unless the reader has shown what was asked for. */
static bool was_seen(struct run *run, enum check check, enum prompt_end end)
{
    if (end == PROMPT_UNSEEN)
        results_add(&run->results, check, CONTRADICTED,
                    "it was done, and the reader did not show it");
    else if (end != PROMPT_SEEN)
        results_add(&run->results, check, NOT_TRIED, "%s",
                    end == PROMPT_SKIPPED ? "skipped" : "nothing happened in time");
    return end == PROMPT_SEEN;
}

static bool is_empty(void *run)
{
    return run_await(run, ANTENNA, false, 0);
}

static bool has_card(void *run)
{
    return run_await(run, ANTENNA, true, 0);
}

bool check_empty_reader(struct run *run)
{
    prompt_explain();

    enum prompt_end end =
        prompt_for("1 of 5: leave the reader empty", run->patience_ms, is_empty, run);
    bool empty = was_seen(run, CHECK_EMPTY_READER, end);

    if (empty)
        results_add(&run->results, CHECK_EMPTY_READER, CONFIRMED, "no card is shown");
    run_end_step(run);
    return empty;
}

static bool has_moved(void *argument)
{
    const struct move *move = argument;
    bool present = false;

    if (session_ask_presence(antenna_of(move->run), &present) == SCARD_S_SUCCESS)
        return present == move->to_card;
    /* Another program's transaction, or its reset, keeps this handle from asking. */
    return run_await(move->run, ANTENNA, move->to_card, 0);
}

/*
 * False if no notification comes. `missing_ms` is how long after the change it was certainly still
 * missing. Each poll asks the reader first, so that a slow computer cannot make it seem late.
 */
static bool await_notification(const struct move *move, int *missing_ms)
{
    const struct connection *antenna = antenna_of(move->run);
    instant moved = clock_now();
    bool ignored = false;

    *missing_ms = 0;
    while (*missing_ms < NOTIFICATION_PATIENCE_MS) {
        int asked_ms = clock_ms_since(moved);
        json_int_t count = 0;

        session_ask_presence(antenna, &ignored);
        if (!counter_read(antenna, "notifications", &count) || count != move->notifications)
            return true;
        *missing_ms = asked_ms;
        clock_sleep(NOTIFICATION_POLL_MS);
    }
    return false;
}

static void check_notification(const struct move *move)
{
    struct run *run = move->run;
    struct results *results = &run->results;
    int expected_ms = (int)member_number(run->driver_info, "notified_within_ms");

    if (expected_ms == 0) {
        results_skip(results, move->notification_check, "the driver polls this reader");
        return;
    }

    double moved_s = run_seconds(run, clock_now());

    if (!move->has_count || !connect_antenna(run, SCARD_SHARE_DIRECT)) {
        results_skip(results, move->notification_check, BUSY);
        return;
    }

    int late_ms = 0;
    bool came = await_notification(move, &late_ms);
    json_int_t count = 0;

    /* The wait also ends when another program keeps the count from being read. */
    if (!counter_read(antenna_of(run), "notifications", &count))
        results_skip(results, move->notification_check, BUSY);
    else if (!came)
        results_add(results, move->notification_check, CONTRADICTED,
                    "none came within %d ms after the reader's status changed at %.3f s",
                    NOTIFICATION_PATIENCE_MS, moved_s);
    else
        results_add(results, move->notification_check,
                    late_ms < HARMFUL_LATENESS_MS ? CONFIRMED : CONTRADICTED,
                    "about %d ms after the reader's status changed at %.3f s", late_ms, moved_s);
    if (came && late_ms > expected_ms)
        results_note(results, move->notification_check, "the driver expects it within %d ms",
                     expected_ms);
}

static bool shows(const SCARD_READERSTATE *state, bool card)
{
    if (card)
        return state_has_card(state);
    return (state->dwEventState & SCARD_STATE_EMPTY) != 0;
}

/*
 * Waits until pcscd has shown a card with an ATR, or an empty slot, for a while without a change.
 * False if it goes on showing something else.
 */
static bool settle(const struct run *run, bool card)
{
    instant limit = clock_in(LONGEST_SETTLING_MS);
    instant changed = clock_now();
    SCARD_READERSTATE last = run_state(run, ANTENNA);

    while (!clock_passed(limit) && clock_ms_since(changed) < SHOWN_WITHIN_MS) {
        clock_sleep(POLL_MS);

        SCARD_READERSTATE now = run_state(run, ANTENNA);
        bool wanted = shows(&now, card);

        if (slot_event_count(now.dwEventState) != slot_event_count(last.dwEventState) ||
            now.cbAtr != last.cbAtr)
            changed = clock_now();
        if (wanted && clock_ms_since(changed) >= SETTLED_AFTER_MS)
            return true;
        last = now;
    }
    return false;
}

/* If the reader itself says that the move was undone, the user has undone it, and is reminded. */
static bool judge_move(struct move *move)
{
    struct run *run = move->run;
    const char *reminder = move->to_card ? "the card has gone again; lay it flat on the reader"
                                         : "the card is back; take it well away";
    bool shown = settle(run, move->to_card);

    for (int i = 0; i < MAX_REMINDERS && !shown; i++) {
        if (!connect_antenna(run, SCARD_SHARE_DIRECT) || has_moved(move))
            break;

        enum prompt_end end = prompt_for(reminder, run->patience_ms, has_moved, move);

        if (!was_seen(run, move->check, end))
            return false;
        shown = settle(run, move->to_card);
    }
    results_add(&run->results, move->check, shown ? CONFIRMED : CONTRADICTED, "programs were %s %s",
                shown ? "shown" : "not shown",
                move->to_card ? "a card with an ATR" : "an empty slot");
    return shown;
}

static bool follow(struct move *move)
{
    struct run *run = move->run;
    bool seen = false;

    if (run_await(run, ANTENNA, move->to_card, 0)) {
        results_skip(&run->results, move->check, "it had happened before it was asked for");
        return settle(run, move->to_card);
    }
    /* A shared handle keeps the card powered, since a removal during a session is the hard case. */
    if (!connect_antenna(run, move->to_card ? SCARD_SHARE_DIRECT : SCARD_SHARE_SHARED)) {
        results_skip(&run->results, move->check, "the slot could not be connected to");
        return false;
    }
    move->has_count = counter_read(antenna_of(run), "notifications", &move->notifications);

    enum prompt_end end = prompt_for(move->request, run->patience_ms, has_moved, move);

    if (was_seen(run, move->check, end)) {
        check_notification(move);
        device_disconnect(run->device);
        seen = judge_move(move);
    }
    run_end_step(run);
    return seen;
}

bool check_tap(struct run *run)
{
    return follow(&(struct move){.run = run,
                                 .check = CHECK_TAP,
                                 .notification_check = CHECK_TAP_NOTIFICATION,
                                 .to_card = true,
                                 .request = "2 of 5: place a contactless card on it, at best a "
                                            "DESFire or a bank card, and leave it there"});
}

bool check_removal(struct run *run)
{
    return follow(&(struct move){.run = run,
                                 .check = CHECK_REMOVAL,
                                 .notification_check = CHECK_REMOVAL_NOTIFICATION,
                                 .request = "3 of 5: take the card away"});
}

struct swap {
    struct run *run;
    struct uid first;
    DWORD events;
    /* The first card's handle has reached the second card. */
    bool confused;
};

static bool is_swapped(void *argument)
{
    struct swap *swap = argument;
    SCARD_READERSTATE state = run_state(swap->run, ANTENNA);
    struct uid uid;

    if (slot_event_count(state.dwEventState) != swap->events)
        return state_has_card(&state);
    if (session_get_uid(antenna_of(swap->run), &uid) != SCARD_S_SUCCESS)
        return false;
    swap->confused = !uid_equal(&uid, &swap->first);
    return swap->confused;
}

static bool read_uid(const struct run *run, struct uid *uid)
{
    if (!settle(run, true) || !connect_antenna(run, SCARD_SHARE_SHARED))
        return false;
    clock_sleep(PAUSE_MS);
    return session_get_uid(antenna_of(run), uid) == SCARD_S_SUCCESS;
}

static void judge_swap(const struct swap *swap)
{
    struct results *results = &swap->run->results;
    struct uid second;

    if (swap->confused)
        results_add(results, CHECK_SWAP, CONTRADICTED,
                    "the first card's handle reached the second");
    else if (!read_uid(swap->run, &second))
        results_add(results, CHECK_SWAP, NOT_TRIED, "the second card's UID could not be read");
    else if (uid_equal(&swap->first, &second))
        results_add(results, CHECK_SWAP, NOT_TRIED, "the same card came back");
    else
        results_add(results, CHECK_SWAP, CONFIRMED,
                    "the first card's session ended, and the second was shown");
}

void check_swap(struct run *run)
{
    struct swap swap = {.run = run};
    enum prompt_end end = prompt_for("4 of 5: place the card again, and have another at hand",
                                     run->patience_ms, has_card, run);

    if (!was_seen(run, CHECK_SWAP, end))
        return;
    if (!read_uid(run, &swap.first)) {
        results_add(&run->results, CHECK_SWAP, NOT_TRIED, "the first card's UID could not be read");
        return;
    }

    SCARD_READERSTATE state = run_state(run, ANTENNA);

    swap.events = slot_event_count(state.dwEventState);
    end = prompt_for("5 of 5: swap it for the other, as quickly as you can", run->patience_ms,
                     is_swapped, &swap);
    if (was_seen(run, CHECK_SWAP, end))
        judge_swap(&swap);
}
