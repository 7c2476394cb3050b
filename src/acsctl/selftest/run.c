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
    HISTORY_SIZE = 2048,
};

double run_seconds(const struct run *run, instant time)
{
    return (double)(time - run->began) / 1e6;
}

/* The values of the lines with that key in the driver's history (docs/api.md), as an array. */
static json_t *read_history(struct run *run, const char *key)
{
    char text[HISTORY_SIZE] = "";
    struct buffer reply = {.data = (uint8_t *)text, .capacity = sizeof(text) - 1};
    json_t *values = json_array();
    struct error ignored;
    const struct connection *connection = device_connect(run->device, ANTENNA, &ignored);

    if (connection != NULL)
        connection_control(connection, CONTROL_DRIVER_INFO, text_bytes(DRIVER_INFO_HISTORY),
                           &reply);
    device_disconnect(run->device);
    for (char *lines = text; lines != NULL;) {
        char *value = strsep(&lines, "\n");

        if (strcmp(strsep(&value, "="), key) == 0 && value != NULL)
            json_array_append_new(values, json_string(value));
    }
    return values;
}

static void add_events(struct run *run, enum check check)
{
    json_auto_t *events = read_history(run, "event");
    instant now = clock_now();

    for (size_t i = 0; i < json_array_size(events); i++) {
        char *text = NULL;
        instant time =
            clock_after(now, -strtoll(json_string_value(json_array_get(events, i)), &text, 10));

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
    json_auto_t *problems = read_history(run, "problem");
    const char *text =
        json_array_size(problems) > 0 ? json_string_value(json_array_get(problems, 0)) : "";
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

    while (((run_state(run, slot_index).dwEventState & flags) != 0) != set) {
        if (clock_passed(deadline))
            return false;
        clock_sleep(POLL_MS);
    }
    return true;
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

    if (!run_await(run, slot_index, true, run->card_failed[slot_index] ? SHOWN_WITHIN_MS : 0))
        return "no card";
    if (!await_flags(run, slot_index, SLOT_IN_USE, false,
                     run->in_use[slot_index] ? 0 : BUSY_WAIT_MS)) {
        run->in_use[slot_index] = true;
        return BUSY;
    }
    card_check->state = run_state(run, slot_index);
    return state_has_card(&card_check->state) ? NULL : "the card is mute";
}

void card_check_run(struct run *run, enum check check, size_t slot_index,
                    void (*perform)(struct card_check *card_check))
{
    struct device_slot *slot = &run->device->slots[slot_index];
    struct card_check card_check = {
        .run = run, .check = check, .slot_index = slot_index, .session = &slot->connection};

    device_disconnect(run->device);

    const char *reason = obstacle(&card_check);

    if (reason != NULL) {
        results_add(&run->results, check, NOT_TRIED, "slot %zu: %s", slot_index, reason);
        return;
    }

    LONG rv = session_open(card_check.session, slot->name);

    slot->busy = false;
    if (rv == SCARD_S_SUCCESS)
        perform(&card_check);
    else if (rv == SCARD_E_SHARING_VIOLATION)
        card_check_record(&card_check, NOT_TRIED, BUSY);
    else if (check == CHECK_POWER_CYCLE)
        card_check_fail(&card_check, "connecting", rv);
    else
        card_check_record(&card_check, NOT_TRIED, "connecting failed");
    session_close(card_check.session);
    run_end_step(run);
    clock_sleep(LET_OTHERS_IN_MS);
}

void card_check_record(struct card_check *card_check, enum result result, const char *format, ...)
{
    char seen[NAME_SIZE];
    char card[2 * WORD_SIZE];

    FORMAT_ARGUMENTS(seen, sizeof(seen), format);
    card_describe(slot_atr(&card_check->state),
                  device_slot_is(card_check->run->device, card_check->slot_index, ROLE_CONTACTLESS),
                  card, sizeof(card));
    results_add(&card_check->run->results, card_check->check, result, "slot %zu (%s): %s",
                card_check->slot_index, card, seen);
}

void card_check_await_card(struct card_check *card_check)
{
    struct run *run = card_check->run;

    clock_sleep(REMOVAL_SHOWN_MS);
    run->card_failed[card_check->slot_index] =
        run_await(run, card_check->slot_index, true, SHOWN_WITHIN_MS);
}

void card_check_fail(struct card_check *card_check, const char *what, LONG rv)
{
    struct run *run = card_check->run;

    card_check_await_card(card_check);
    if (run->card_failed[card_check->slot_index] || run->patience_ms > 0)
        card_check_record(card_check, CONTRADICTED, "%s failed: %s", what,
                          pcsc_stringify_error(rv));
    else
        card_check_record(card_check, NOT_TRIED, "the card left");
}

bool card_check_kept_card(struct card_check *card_check, const char *during)
{
    clock_sleep(REMOVAL_SHOWN_MS);

    SCARD_READERSTATE now = run_state(card_check->run, card_check->slot_index);
    bool kept =
        slot_event_count(now.dwEventState) == slot_event_count(card_check->state.dwEventState);

    if (!kept)
        card_check_fail(card_check, during, SCARD_W_REMOVED_CARD);
    return kept;
}
