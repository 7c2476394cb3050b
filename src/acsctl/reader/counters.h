/* The counters that the driver keeps for each reader, from control code 3650. */
#pragma once

#include "acsctl/reader/device.h"

/* All keys of code 3650. NULL after an error, or if pcscd still runs a driver without counters. */
json_t *counters_read(const struct connection *connection);
/* One of those counters, or -1 if they cannot be read. */
json_int_t counter_read(const struct connection *connection, const char *key);
/* Like counters_read, by any slot of the device that is free. All have the same counters. */
json_t *driver_info_of(struct device *device);

/* The counters as `acsctl info` shows them; null for NULL. */
json_t *counters_json(json_t *driver_info);

/* Such as "2 timeout, 1 stall": what has risen in a group since `before`, which may be NULL. */
struct text counters_summarize(const json_t *counters, const json_t *before, const char *group);
