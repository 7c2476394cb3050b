/* Whether the driver had to mend anything while the other checks ran. */
#include "acsctl/selftest/checks.h"

#include "acsctl/reader/driver_info.h"

#include <string.h>

static bool is_listed(const struct trial *trial)
{
    return trial_state(trial, ANTENNA).dwEventState & (SCARD_STATE_EMPTY | SCARD_STATE_PRESENT);
}

/* A call waits for a recovery that is under way, which is counted only when it ends. */
static void await_recoveries(struct device *device)
{
    struct problem problem;
    bool ignored = false;

    for (size_t i = 0; i < MAX_DEVICE_SLOTS; i++) {
        if (device->slots[i].name[0] != '\0' && device_connect(device, i, &problem) != NULL)
            session_ask_presence(&device->slots[i].connection, &ignored);
        device_disconnect(device);
    }
}

static bool has_restarted(const json_t *info, const json_t *before)
{
    return driver_info_number(info, "since") != driver_info_number(before, "since") ||
           driver_info_number(info, "exchanges") < driver_info_number(before, "exchanges");
}

static void compare_counters(struct trial *trial, json_t *info)
{
    json_t *before = counters_json(trial->info);
    json_t *after = counters_json(info);
    struct tally recoveries = counters_tally(after, before, "recoveries");

    if (recoveries.text[0] != '\0')
        record(&trial->verdicts, CHECK_NO_RECOVERY, CONTRADICTED, "recoveries: %s; errors: %s",
               recoveries.text, counters_tally(after, before, "errors").text);
    else
        record(&trial->verdicts, CHECK_NO_RECOVERY, CONFIRMED,
               "none in %" JSON_INTEGER_FORMAT " exchanges",
               driver_info_number(info, "exchanges") -
                   driver_info_number(trial->info, "exchanges"));
    json_decref(before);
    json_decref(after);
}

void check_no_recovery(struct trial *trial)
{
    await_recoveries(trial->device);

    json_t *info = driver_info_of(trial->device);

    if (!is_listed(trial) || strcmp(member_text(info, "connected", "yes"), "yes") != 0)
        record(&trial->verdicts, CHECK_NO_RECOVERY, CONTRADICTED, "the reader has stopped working");
    else if (info == NULL)
        record_skipped(&trial->verdicts, CHECK_NO_RECOVERY, HELD_BY_ANOTHER);
    else if (has_restarted(info, trial->info))
        record(&trial->verdicts, CHECK_NO_RECOVERY, CONTRADICTED,
               "the reader left the bus and came back");
    else
        compare_counters(trial, info);
    json_decref(info);
}
