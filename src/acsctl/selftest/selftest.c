#include "acsctl/selftest/selftest.h"

#include "acsctl/reader/card.h"
#include "acsctl/selftest/checks.h"
#include "acsctl/selftest/report.h"

#include <stdlib.h>

static void check_cards(struct run *run)
{
    check_slots(run);
    FOR_EACH_SLOT (i, run->device) {
        card_check_run(run, CHECK_POWER_CYCLE, i, check_power_cycle);
        card_check_run(run, CHECK_APDU_AFTER_POWER_ON, i, check_apdu_after_power_on);
    }
    check_empty_sockets(run);
    if (device_slot_is(run->device, ANTENNA, ROLE_CONTACTLESS)) {
        card_check_run(run, CHECK_UID_BEFORE_PROTOCOL, ANTENNA, check_uid_before_protocol);
        card_check_run(run, CHECK_ATR, ANTENNA, check_atr);
        card_check_run(run, CHECK_ESCAPE_WITH_CARD, ANTENNA, check_escape_with_card);
        check_antenna_beside_sam(run);
    }
    /* Last, since a command that is too long for a card may make it drop out. */
    FOR_EACH_SLOT (i, run->device)
        card_check_run(run, CHECK_LONG_COMMANDS, i, check_long_commands);
}

static void run_guided(struct run *run)
{
    bool empty = check_empty_reader(run);
    bool tapped = false;
    bool removed = false;

    check_escape_without_card(run);
    if (empty)
        tapped = check_tap(run);
    note("checking; leave everything as it is");
    check_cards(run);
    if (tapped)
        removed = check_removal(run);
    if (removed)
        check_swap(run);
    run_end_step(run);
}

static void skip_the_rest(struct run *run, const char *reason)
{
    for (enum check check = 0; check < CHECK_COUNT; check++)
        results_skip(&run->results, check, reason);
}

static void run_checks(struct run *run)
{
    bool has_antenna = device_slot_is(run->device, ANTENNA, ROLE_CONTACTLESS);
    const char *reason = run->is_guided ? "an earlier step did not happen" : "it needs hands";

    if (run->is_guided && has_antenna) {
        run_guided(run);
    } else {
        check_escape_without_card(run);
        check_cards(run);
    }
    check_full_packet(run);
    check_settings(run);
    check_no_recovery(run);
    skip_the_rest(run, has_antenna ? reason : "it has no antenna");
}

static enum exit_code prepare(struct run *run)
{
    struct device *device = run->device;
    struct error error;

    device_find_slots(device, true);
    if (device_connect(device, ANTENNA, &error) == NULL)
        return error_report(&error);
    run->driver_info = counters_read(&device->slots[ANTENNA].connection);
    device_disconnect(device);
    if (run->driver_info == NULL)
        return fail(NO_SERVICE, "the driver gives no counters; restart pcscd if it was upgraded");
    return DONE;
}

static void probe_slots(struct run *run)
{
    struct device *device = run->device;

    if (device_missing_slot(device, false) != NULL)
        results_add(&run->results, CHECK_SLOTS, NOT_TRIED, "a slot is out of reach");
    /* A SAM that was fitted a moment ago is found only by looking. */
    for (size_t i = 0; i < MAX_DEVICE_SLOTS; i++) {
        if (device_slot_is(run->device, i, ROLE_SAM))
            card_reader_state(device, i);
    }
}

static enum exit_code check_and_report(struct run *run, bool json)
{
    bool connected = check_connection(run);

    if (connected) {
        probe_slots(run);
        run_checks(run);
    } else {
        skip_the_rest(run, "the reader is not connected");
    }
    selftest_report(run, json);
    if (!connected)
        return fail(NO_READER, "the %s at %s is not connected", run->device->info.model,
                    run->device->info.port);
    return results_count(&run->results, CONTRADICTED) > 0 ? PROBLEMS_FOUND : DONE;
}

enum exit_code selftest_run(struct device *device, const struct selftest_request *request)
{
    struct run *run = allocate(1, sizeof(*run));

    run->device = device;
    run->is_guided = request->is_guided;
    run->patience_ms = (int)request->patience_s * 1000;
    run->began = clock_now();
    run->step_began = run->began;
    results_init(&run->results);

    enum exit_code exit_code = prepare(run);

    if (exit_code == DONE)
        exit_code = check_and_report(run, request->json);
    results_free(&run->results);
    json_decref(run->driver_info);
    free(run);
    return exit_code;
}
