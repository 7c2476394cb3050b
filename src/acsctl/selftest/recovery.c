/* Whether the driver had to mend anything while the other checks ran. */
#include "acsctl/selftest/checks.h"

#include "acsctl/reader/counters.h"

#include <string.h>

static bool is_listed(const struct run *run)
{
    return run_state(run, ANTENNA).dwEventState & (SCARD_STATE_EMPTY | SCARD_STATE_PRESENT);
}

/* A call waits for a recovery that is under way, which is counted only when it ends. */
static void await_recoveries(struct device *device)
{
    struct error error;
    bool ignored = false;

    for (size_t i = 0; i < MAX_DEVICE_SLOTS; i++) {
        if (device->slots[i].name[0] != '\0' && device_connect(device, i, &error) != NULL)
            session_ask_presence(&device->slots[i].connection, &ignored);
        device_disconnect(device);
    }
}

static bool has_restarted(const json_t *driver_info, const json_t *before)
{
    return driver_info_number(driver_info, "since") != driver_info_number(before, "since") ||
           driver_info_number(driver_info, "exchanges") < driver_info_number(before, "exchanges");
}

static void compare_counters(struct run *run, json_t *driver_info)
{
    json_t *before = counters_json(run->driver_info);
    json_t *after = counters_json(driver_info);
    struct counter_summary recoveries = counters_summarize(after, before, "recoveries");

    if (recoveries.text[0] != '\0')
        results_add(&run->results, CHECK_NO_RECOVERY, CONTRADICTED, "recoveries: %s; errors: %s",
                    recoveries.text, counters_summarize(after, before, "errors").text);
    else
        results_add(&run->results, CHECK_NO_RECOVERY, CONFIRMED,
                    "none in %" JSON_INTEGER_FORMAT " exchanges",
                    driver_info_number(driver_info, "exchanges") -
                        driver_info_number(run->driver_info, "exchanges"));
    json_decref(before);
    json_decref(after);
}

void check_no_recovery(struct run *run)
{
    await_recoveries(run->device);

    json_t *driver_info = driver_info_of(run->device);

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
    json_decref(driver_info);
}
