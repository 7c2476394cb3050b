/* The counters that the driver keeps for each reader, from control code 3650. */
#pragma once

#include "acsctl/reader/device.h"

/* driver_info_read's object. NULL too if pcscd still runs a driver that has no counters. */
json_t *counters_read(const struct connection *connection);
/* The same by the first of the device's slots that can be had. Its counters are the same on all. */
json_t *driver_info_of(struct device *device);
/* Zero for a key that is not there. */
json_int_t driver_info_number(const json_t *driver_info, const char *key);

/* The counters as `acsctl info` shows them; null for NULL. */
json_t *counters_json(json_t *driver_info);

struct counter_summary {
    char text[320];
};

/* Such as "2 timeout, 1 stall": what has risen in a group since `before`, which may be NULL. */
struct counter_summary counters_summarize(const json_t *counters, const json_t *before,
                                          const char *group);
