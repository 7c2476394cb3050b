/* Checks of the link: whether it is up, and whether the driver had to mend it during the run. */
#include "acsctl/selftest/checks.h"

#include "acsctl/reader/escape.h"

#include <string.h>

bool check_connection(struct run *run)
{
    const struct reader_info *info = &run->device->info;

    if (info->connected) {
        results_add(&run->results, CHECK_CONNECTION, CONFIRMED, "the reader answers over %s",
                    info->link);
        return true;
    }
    struct text problem = run_read_problem(run);
    results_add(&run->results, CHECK_CONNECTION, CONTRADICTED, "%s",
                problem.text[0] != '\0' ? problem.text
                                        : "the driver is still looking for the reader");
    results_note(
        &run->results, CHECK_CONNECTION,
        "to capture the rest, set log_level = trace in ifd-acs.conf, run `sudo systemctl "
        "restart pcscd` and this command again, and post `journalctl -u pcscd --since -5min`; "
        "that log names the reader's port or address, and holds the data of any card that "
        "is used on another reader meanwhile");
    if (strcmp(info->link, "bluetooth") == 0)
        results_note(&run->results, CHECK_CONNECTION,
                     "`sudo btmon -w FILE` during the restart records what goes over the air");
    return false;
}

static bool is_listed(const struct run *run)
{
    return run_state(run, ANTENNA).dwEventState & (SCARD_STATE_EMPTY | SCARD_STATE_PRESENT);
}

/* A call waits for a recovery that is under way, which is counted only when it ends. */
static void await_recoveries(struct device *device)
{
    for (size_t i = 0; i < MAX_DEVICE_SLOTS; i++) {
        if (device_has_slot(device, i) && device_connect(device, i, IGNORED) != NULL)
            session_ask_presence(&device->slots[i].connection, &(bool){false});
        device_disconnect(device);
    }
}

static bool has_restarted(const json_t *driver_info, const json_t *before)
{
    return member_number(driver_info, "since") != member_number(before, "since") ||
           member_number(driver_info, "exchanges") < member_number(before, "exchanges");
}

static json_int_t rise_of(const json_t *driver_info, const struct run *run, const char *key)
{
    return member_number(driver_info, key) - member_number(run->driver_info, key);
}

/* Firmware may ignore an escape that it lacks. The Abort that follows ends no card's session. */
static bool only_aborted_escapes(const struct run *run, const json_t *driver_info)
{
    json_int_t recoveries = rise_of(driver_info, run, "recoveries");
    json_int_t unanswered = 0;

    for (size_t i = 0; i < run->device->answer_count; i++) {
        if (run->device->answers[i].result == ESCAPE_UNANSWERED)
            unanswered++;
    }
    return recoveries <= unanswered && recoveries == rise_of(driver_info, run, "recoveries_abort");
}

static void compare_counters(struct run *run, json_t *driver_info)
{
    json_auto_t *before = counters_json(run->driver_info);
    json_auto_t *after = counters_json(driver_info);
    struct text recoveries = counters_summarize(after, before, "recoveries");
    struct text errors = counters_summarize(after, before, "errors");

    if (recoveries.text[0] == '\0') {
        results_add(&run->results, CHECK_NO_RECOVERY, CONFIRMED,
                    "none in %" JSON_INTEGER_FORMAT " exchanges",
                    rise_of(driver_info, run, "exchanges"));
    } else if (only_aborted_escapes(run, driver_info)) {
        results_add(&run->results, CHECK_NO_RECOVERY, CONFIRMED, "none that a card would notice");
        results_note(&run->results, CHECK_NO_RECOVERY, "after escapes that got no answer: %s",
                     recoveries.text);
    } else {
        results_add(&run->results, CHECK_NO_RECOVERY, CONTRADICTED, "recoveries: %s; errors: %s",
                    recoveries.text, errors.text);
    }
}

void check_no_recovery(struct run *run)
{
    await_recoveries(run->device);

    json_auto_t *driver_info = driver_info_of(run->device);

    if (!is_listed(run) || strcmp(member_text(driver_info, "connected", "yes"), "yes") != 0)
        results_add(&run->results, CHECK_NO_RECOVERY, CONTRADICTED,
                    "the reader has stopped working");
    else if (driver_info == NULL)
        results_skip(&run->results, CHECK_NO_RECOVERY, BUSY);
    else if (has_restarted(driver_info, run->driver_info))
        results_add(&run->results, CHECK_NO_RECOVERY, CONTRADICTED,
                    "the reader left the bus and came back");
    else
        compare_counters(run, driver_info);
    run->step_began = run->began;
    run_end_step(run);
}
