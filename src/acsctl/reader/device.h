/* One physical reader: its slots, each connected when it is first needed, and its identity. */
#pragma once

#include "acsctl/reader/discover.h"

/* Probes the slot if choosing the reader has not done so. False if it is out of reach. */
bool device_find_slot(struct device *device, size_t slot_index, struct error *error);
/* Probes all slots, or all but slot 0. A slot that stays out of reach has no name. */
void device_find_slots(struct device *device, bool first_too);
/* An unreachable slot whose name would fit the device's slot 0 (`first`) or another, or NULL. */
const struct listed_slot *device_missing_slot(const struct device *device, bool first);
/* How many of the device's slots have not answered: of slot 0 (`first`), or of the others. */
unsigned device_gaps(const struct device *device, bool first);

static inline bool device_takes_escapes(const struct device *device)
{
    return reader_allows_escapes(&device->info) && device_has_slot(device, 0);
}

/* A direct connection, which powers no card and fixes no protocol. NULL if there is a problem. */
const struct connection *device_connect(struct device *device, size_t slot_index,
                                        struct error *error);
/* Notes that another program holds the slot, and sets the error. */
void device_mark_busy(struct device *device, size_t slot_index, struct error *error);
void device_disconnect(struct device *device);
/* After a command that may restart the reader: waits until it is back at its port. */
bool device_await_restart(struct device *device, struct error *error);

/*
 * Serial and Bluetooth readers connect afresh each time that pcscd starts. This returns once each
 * is usable or away, or after a time that they share, and renews what is known of them.
 */
void devices_wait_ready(struct device *const *devices, size_t count);

/* The serial number. Empty if the reader has none, or if slot 0 is busy. */
const char *device_serial(struct device *device);

/* counters.c: the counters that the driver keeps for each reader, from control code 3650. */

/* All keys of code 3650. NULL after an error, or if pcscd still runs a driver without counters. */
json_t *counters_read(const struct connection *connection);
/* One of those counters, unless they cannot be read. */
bool counter_read(const struct connection *connection, const char *key, json_int_t *count);
/* Like counters_read, by any slot of the device that is free. All have the same counters. */
json_t *driver_info_of(struct device *device);

/* The counters as `acsctl info` shows them; null for NULL. */
json_t *counters_json(json_t *driver_info);

/* Such as "2 timeout, 1 stall": what has risen in a group since `before`, which may be NULL. */
struct text counters_summarize(const json_t *counters, const json_t *before, const char *group);
