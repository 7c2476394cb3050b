/* The counters that the driver keeps for each reader, from control code 3650. */
#include "acsctl/reader/device.h"

#include <string.h>

json_t *counters_read(const struct connection *connection)
{
    json_auto_t *driver_info = NULL;

    driver_info_read(connection, DRIVER_INFO_ALL, &driver_info);
    if (json_object_get(driver_info, "since") == NULL)
        return NULL;
    return json_incref(driver_info);
}

bool counter_read(const struct connection *connection, const char *key, json_int_t *count)
{
    json_auto_t *driver_info = counters_read(connection);

    *count = member_number(driver_info, key);
    return driver_info != NULL;
}

json_t *driver_info_of(struct device *device)
{
    json_t *driver_info = NULL;

    for (size_t i = 0; i < MAX_DEVICE_SLOTS && driver_info == NULL; i++) {
        if (device_has_slot(device, i) && device_connect(device, i, IGNORED) != NULL)
            driver_info = counters_read(&device->slots[i].connection);
        connection_close(&device->slots[i].connection);
    }
    return driver_info;
}

static json_t *group_json(json_t *driver_info, const char *prefix)
{
    json_t *group = json_object();
    const char *key = NULL;
    json_t *count = NULL;

    json_object_foreach (driver_info, key, count) {
        if (text_starts_with(key, prefix))
            json_object_set(group, key + strlen(prefix), count);
    }
    return group;
}

static json_t *last_fault_json(const json_t *driver_info)
{
    time_t time = (time_t)member_number(driver_info, "last_fault_time");

    if (time == 0)
        return json_null();
    return json_pack("{s:s, s:o}", "kind", member_text(driver_info, "last_fault", ""), "time",
                     json_time(time));
}

json_t *counters_json(json_t *driver_info)
{
    if (driver_info == NULL)
        return json_null();
    return json_pack("{s:o, s:I, s:I, s:o, s:o, s:o}", "since",
                     json_time((time_t)member_number(driver_info, "since")), "exchanges",
                     member_number(driver_info, "exchanges"), "notifications",
                     member_number(driver_info, "notifications"), "errors",
                     group_json(driver_info, "errors_"), "recoveries",
                     group_json(driver_info, "recoveries_"), "last_fault",
                     last_fault_json(driver_info));
}

struct text counters_summarize(const json_t *counters, const json_t *before, const char *group)
{
    struct text summary = {""};
    const char *name = NULL;
    json_t *count = NULL;

    json_object_foreach (json_object_get(counters, group), name, count) {
        json_int_t rise =
            json_integer_value(count) - member_number(json_object_get(before, group), name);

        if (rise > 0)
            text_list(&summary, TEXT("%" JSON_INTEGER_FORMAT " %s", rise, name));
    }
    return summary;
}
