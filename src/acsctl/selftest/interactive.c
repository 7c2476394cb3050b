/* The checks that need somebody to move a card. */
#include "acsctl/selftest/checks.h"

#include "acsctl/reader/counters.h"
#include "acsctl/selftest/prompt.h"

enum {
    NOTIFICATION_PATIENCE_MS = 2000,
    NOTIFICATION_LOOK_MS = 10,
};

/* A card's coming or going. The reader is asked, which shows the change with no notification. */
struct move {
    struct run *run;
    enum check check;
    enum check notification_check;
    bool to_card;
    const char *request;
    /* The driver's count before the request; negative if it could not be had. */
    json_int_t notifications;
};

static struct connection *antenna_of(const struct run *run)
{
    return &run->device->slots[ANTENNA].connection;
}

/* A shared handle keeps the card powered, and a removal from under a session is the hard case. */
static bool connect_antenna(const struct run *run, DWORD share_mode)
{
    device_disconnect(run->device);
    return connection_open(antenna_of(run), run->device->slots[ANTENNA].name, share_mode,
                           clock_in(BUSY_WAIT_MS)) == SCARD_S_SUCCESS;
}

static json_int_t count_notifications(const struct run *run)
{
    json_t *driver_info = counters_read(antenna_of(run));
    json_int_t count = driver_info != NULL ? driver_info_number(driver_info, "notifications") : -1;

    json_decref(driver_info);
    return count;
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
    enum prompt_end end =
        prompt_for("1 of 5: leave the reader empty", run->patience_ms, is_empty, run);

    if (!was_seen(run, CHECK_EMPTY_READER, end))
        return false;
    results_add(&run->results, CHECK_EMPTY_READER, CONFIRMED, "no card is shown");
    return true;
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
 * How long after the change the notification was certainly still missing; negative if it never
 * came. Each look asks the reader first, so that a slow computer cannot make it seem late.
 */
static int measure_lateness(const struct move *move)
{
    instant moved = clock_now();
    int missing_ms = 0;
    bool ignored = false;

    while (missing_ms < NOTIFICATION_PATIENCE_MS) {
        int asked_ms = clock_ms_since(moved);

        session_ask_presence(antenna_of(move->run), &ignored);
        if (count_notifications(move->run) != move->notifications)
            return missing_ms;
        missing_ms = asked_ms;
        clock_sleep(NOTIFICATION_LOOK_MS);
    }
    return -1;
}

static void check_notification(const struct move *move)
{
    struct run *run = move->run;
    struct results *results = &run->results;
    int allowed_ms = (int)driver_info_number(run->driver_info, "notified_within_ms");

    if (allowed_ms == 0) {
        results_skip(results, move->notification_check, "the driver polls this reader");
        return;
    }

    int late_ms = connect_antenna(run, SCARD_SHARE_DIRECT) ? measure_lateness(move) : 0;

    if (move->notifications < 0 || count_notifications(run) < 0)
        results_skip(results, move->notification_check, BUSY);
    else if (late_ms < 0)
        results_add(results, move->notification_check, CONTRADICTED, "none came within %d ms",
                    NOTIFICATION_PATIENCE_MS);
    else
        results_add(results, move->notification_check,
                    late_ms <= allowed_ms ? CONFIRMED : CONTRADICTED,
                    "about %d ms after the reader's status changed; the driver allows for %d",
                    late_ms, allowed_ms);
}

static bool is_shown(const struct move *move)
{
    SCARD_READERSTATE state;

    if (!run_await(move->run, ANTENNA, move->to_card, SHOWN_WITHIN_MS))
        return false;
    state = run_state(move->run, ANTENNA);
    return state_has_card(&state) == move->to_card;
}

static bool follow(struct move *move)
{
    struct run *run = move->run;
    const char *shown = move->to_card ? "a card with an ATR" : "an empty slot";

    if (run_await(run, ANTENNA, move->to_card, 0)) {
        results_skip(&run->results, move->check, "it had happened before it was asked for");
        return true;
    }
    if (!connect_antenna(run, move->to_card ? SCARD_SHARE_DIRECT : SCARD_SHARE_SHARED)) {
        results_skip(&run->results, move->check, "the slot could not be connected to");
        return false;
    }
    move->notifications = count_notifications(run);
    if (!was_seen(run, move->check, prompt_for(move->request, run->patience_ms, has_moved, move)))
        return false;
    check_notification(move);
    device_disconnect(run->device);

    bool seen = is_shown(move);

    results_add(&run->results, move->check, seen ? CONFIRMED : CONTRADICTED, "programs were %s %s",
                seen ? "shown" : "not shown", shown);
    return seen;
}

bool check_tap(struct run *run)
{
    return follow(
        &(struct move){.run = run,
                       .check = CHECK_TAP,
                       .notification_check = CHECK_TAP_NOTIFICATION,
                       .to_card = true,
                       .request = "2 of 5: place a contactless card on it, and leave it there"});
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

    if (state_events(&state) != swap->events)
        return state_has_card(&state);
    swap->confused = session_get_uid(antenna_of(swap->run), &uid) == SCARD_S_SUCCESS &&
                     !uid_equal(&uid, &swap->first);
    return swap->confused;
}

static bool read_uid(const struct run *run, struct uid *uid)
{
    if (!connect_antenna(run, SCARD_SHARE_SHARED))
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

    swap.events = state_events(&state);
    end = prompt_for("5 of 5: swap it for the other, as quickly as you can", run->patience_ms,
                     is_swapped, &swap);
    if (was_seen(run, CHECK_SWAP, end))
        judge_swap(&swap);
}
