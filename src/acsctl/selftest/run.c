#include "acsctl/selftest/run.h"

#include "common/card/card_name.h"

#include <stdlib.h>
#include <string.h>

enum {
    POLL_MS = 20,
    /* Longer than a notification takes, and than the driver waits before it asks again. */
    REMOVAL_SHOWN_MS = 400,
    /*
     * Another program's connect, which waits for our transaction, looks every 100 ms. It must
     * finish before the next check begins, or that check would not see the program and would reset
     * its card.
     */
    LET_OTHERS_IN_MS = 300,
};

double run_seconds(const struct run *run, instant time)
{
    return (double)(time - run->began) / 1e6;
}

/* The driver's history (docs/api.md), or NULL. */
static json_t *read_history(struct run *run)
{
    const struct connection *connection = device_connect(run->device, ANTENNA, IGNORED);
    json_t *history = NULL;

    if (connection != NULL)
        driver_info_read(connection, DRIVER_INFO_HISTORY, &history);
    device_disconnect(run->device);
    return history;
}

static void add_events(struct run *run, enum check check)
{
    json_auto_t *history = read_history(run);
    instant now = clock_now();

    FOR_EACH_ITEM (event, json_object_get(history, "event")) {
        char *text = NULL;
        long long age_ms = strtoll(json_string_value(event), &text, 10);
        instant time = clock_after(now, -age_ms);

        if (time >= run->step_began)
            json_array_append_new(run->results.events[check],
                                  json_sprintf("at %.3f s,%s", run_seconds(run, time), text));
    }
}

void run_end_step(struct run *run)
{
    device_disconnect(run->device);
    for (enum check check = 0; check < CHECK_COUNT; check++) {
        if (run->results.surprised[check])
            add_events(run, check);
        run->results.surprised[check] = false;
    }
    run->step_began = clock_now();
}

struct text run_read_problem(struct run *run)
{
    json_auto_t *history = read_history(run);
    const char *text = member_text(history, "problem", "");
    /* The advice on pairing names the reader's address. */
    const char *port = strstr(text, run->device->info.port);

    if (port == NULL)
        return text_of("%s", text);
    return text_of("%.*sADDRESS%s", (int)(port - text), text,
                   port + strlen(run->device->info.port));
}

SCARD_READERSTATE run_state(const struct run *run, size_t slot_index)
{
    return slot_status(run->device->slots[slot_index].name);
}

static bool await_flags(const struct run *run, size_t slot_index, DWORD flags, bool set, int ms)
{
    instant deadline = clock_in(ms);

    for (;;) {
        bool is_set = (run_state(run, slot_index).dwEventState & flags) != 0;

        if (is_set == set)
            return true;
        if (clock_passed(deadline))
            return false;
        clock_sleep(POLL_MS);
    }
}

bool run_await(const struct run *run, size_t slot_index, bool card, int ms)
{
    return await_flags(run, slot_index, SCARD_STATE_PRESENT, card, ms);
}

bool state_has_card(const SCARD_READERSTATE *state)
{
    return state->dwEventState & SCARD_STATE_PRESENT && state->cbAtr > 0;
}

/* Why the check cannot be made, or NULL. */
static const char *obstacle(struct card_check *card_check)
{
    struct run *run = card_check->run;
    size_t slot_index = card_check->slot_index;
    int card_wait_ms = run->card_failed[slot_index] ? SHOWN_WITHIN_MS : 0;
    int busy_wait_ms = run->in_use[slot_index] ? 0 : BUSY_WAIT_MS;

    if (!run_await(run, slot_index, true, card_wait_ms))
        return "no card";
    if (!await_flags(run, slot_index, SLOT_IN_USE, false, busy_wait_ms)) {
        run->in_use[slot_index] = true;
        return BUSY;
    }
    card_check->state = run_state(run, slot_index);
    return state_has_card(&card_check->state) ? NULL : "the card is mute";
}

void card_check_run(struct run *run, enum check check, size_t slot_index, card_check_body *perform)
{
    struct device_slot *slot = &run->device->slots[slot_index];
    struct card_check card_check = {
        .run = run, .slot_index = slot_index, .session = &slot->connection};
    bool contactless = device_slot_is(run->device, slot_index, ROLE_CONTACTLESS);

    device_disconnect(run->device);

    const char *reason = obstacle(&card_check);

    if (reason != NULL) {
        results_add(&run->results, check, NOT_TRIED, "slot %zu: %s", slot_index, reason);
        return;
    }

    LONG rv = session_open(card_check.session, slot->name);
    struct observation end;

    slot->busy = false;
    if (rv == SCARD_S_SUCCESS)
        end = perform(&card_check);
    else if (rv == SCARD_E_SHARING_VIOLATION)
        end = OBSERVED(NOT_TRIED, BUSY);
    else if (check == CHECK_POWER_CYCLE)
        end = card_check_fail(&card_check, "connecting", rv);
    else
        end = OBSERVED(NOT_TRIED, "connecting failed");
    results_add(&run->results, check, end.result, "slot %zu (%s): %s", slot_index,
                card_describe(slot_atr(&card_check.state), contactless).text, end.seen.text);
    session_close(card_check.session);
    run_end_step(run);
    clock_sleep(LET_OTHERS_IN_MS);
}

void card_check_await_card(struct card_check *card_check)
{
    struct run *run = card_check->run;

    clock_sleep(REMOVAL_SHOWN_MS);
    run->card_failed[card_check->slot_index] =
        run_await(run, card_check->slot_index, true, SHOWN_WITHIN_MS);
}

struct observation card_check_fail(struct card_check *card_check, const char *what, LONG rv)
{
    card_check_await_card(card_check);
    if (card_check->run->card_failed[card_check->slot_index] || card_check->run->is_guided)
        return OBSERVED(CONTRADICTED, "%s failed: %s", what, pcsc_stringify_error(rv));
    return OBSERVED(NOT_TRIED, "the card left");
}

struct observation card_check_kept_card(struct card_check *card_check, const char *during,
                                        struct observation success)
{
    clock_sleep(REMOVAL_SHOWN_MS);

    SCARD_READERSTATE now = run_state(card_check->run, card_check->slot_index);

    if (slot_event_count(now.dwEventState) == slot_event_count(card_check->state.dwEventState))
        return success;
    return card_check_fail(card_check, during, SCARD_W_REMOVED_CARD);
}
