/* Control code 3650: what the driver knows of a slot and its reader, as lines of key=value. */
#include "driver/ifd/ifd.h"

#include "common/wire/control_codes.h"

#include <inttypes.h>

enum {
    /* pcscd hides the size of a program's buffer. One that sends no input may have only this. */
    SHORT_REPORT_SIZE = 256,
};

static void put_line(struct buffer *output, const char *key, const char *value)
{
    char line[2 * ADDRESS_PORT_SIZE];

    put(output, text_bytes(key));
    put_u8(output, '=');
    text_escape(line, sizeof(line), text_bytes(value));
    put(output, text_bytes(line));
    put_u8(output, '\n');
}

static void put_count(struct buffer *output, const char *key, uint64_t count)
{
    put_line(output, key, TEXT("%" PRIu64, count));
}

static void put_identity(struct buffer *output, struct slot *slot)
{
    const struct link_info *info = slot_link_info(slot);
    /* Before the health, or a reader that connects between the two would seem to be away. */
    bool connecting = slots_are_connecting(slot->channel->owner);

    put_line(output, "driver", PACKAGE_NAME);
    put_line(output, "version", PACKAGE_VERSION);
    put_line(output, "model", info->model->name);
    put_line(output, "family", model_family(info->model)->name);
    put_line(output, "link", info->kind);
    put_line(output, "port", info->port);
    put_line(output, "connected",
             turns_health(&slot->channel->turns) == HEALTH_DOWN ? "no" : "yes");
    put_line(output, "connecting", connecting ? "yes" : "no");
    put_count(output, "slot", info->first_position + slot->index);
    put_line(output, "type", slot_role_name(slot->role));
    put_line(output, "escape_policy", escape_policy_name(slot_config(slot)->escape_policy));
}

static uint64_t sum(const _Atomic uint64_t *counts, size_t size)
{
    uint64_t total = 0;

    for (size_t i = 0; i < size; i++)
        total += counts[i];
    return total;
}

static void put_totals(struct buffer *output, const struct counters *counters)
{
    struct fault last = counters_last_fault(counters);

    put_count(output, "exchanges", counters->exchanges);
    put_count(output, "errors", sum(counters->errors, ERROR_KIND_COUNT));
    put_count(output, "recoveries", sum(counters->recoveries, RUNG_COUNT));
    put_line(output, "last_fault", last.time != 0 ? error_kind_name(last.kind) : "none");
    put_count(output, "last_fault_time", last.time);
}

static void put_details(struct buffer *output, struct slot *slot)
{
    const struct counters *counters = slot_counters(slot);
    bool notified = slot_card_state(slot).detection.notified;

    for (unsigned kind = 0; kind < ERROR_KIND_COUNT; kind++)
        put_count(output, TEXT("errors_%s", error_kind_name(kind)), counters->errors[kind]);
    for (enum rung rung = 0; rung < RUNG_COUNT; rung++)
        put_count(output, TEXT("recoveries_%s", rung_name(rung)), counters->recoveries[rung]);
    put_count(output, "notifications", counters->notifications);
    put_count(output, "since", counters->since);
    put_count(output, "notified_within_ms",
              notified ? (uint64_t)slot_link_info(slot)->notification_lag_ms : 0);
    put_line(output, "transparent_session", slot->transparent != SESSION_NONE ? "yes" : "no");
    put_line(output, "atr", atr_source_name(slot_config(slot)->atr));
}

static enum status put_history(struct buffer *output, struct slot *slot)
{
    struct history history = device_history(slot->channel->link);
    uint64_t first =
        history.event_count > HISTORY_EVENTS ? history.event_count - HISTORY_EVENTS : 0;

    if (turns_health(&slot->channel->turns) == HEALTH_DOWN)
        put_line(output, "problem", history.problem);
    for (uint64_t number = first; number < history.event_count; number++) {
        const struct history_event *event = &history.events[number % HISTORY_EVENTS];
        put_line(output, "event",
                 TEXT("%" PRId64 " %s", (clock_now() - event->time) / 1000, event->text));
    }
    return ST_OK;
}

enum status info_report(struct slot *slot, struct bytes input, struct buffer *output)
{
    if (bytes_equal(input, text_bytes(DRIVER_INFO_HISTORY)))
        return put_history(output, slot);
    put_identity(output, slot);

    size_t identity_size = output->size;

    put_totals(output, slot_counters(slot));
    if (bytes_equal(input, text_bytes(DRIVER_INFO_ALL)))
        put_details(output, slot);
    else if (output->size > SHORT_REPORT_SIZE)
        output->size = identity_size;
    return ST_OK;
}
