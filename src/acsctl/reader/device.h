/* One physical reader: its slots, each connected when it is first needed, and its identity. */
#pragma once

#include "acsctl/reader/discover.h"

/* Waits for the slot's answer if the survey has not needed it so far. */
bool device_find_slot(struct device *device, size_t slot_index, struct error *error);
/* The same for all its slots, or all but slot 0. Those that stay out of reach have no name. */
void device_find_slots(struct device *device);
void device_find_further_slots(struct device *device);
/* A slot out of reach that would fill one of the device's gaps, or NULL. */
const struct listed_slot *device_missing_slot(const struct device *device, bool first);
/* How many of its first slot, or of its further slots, have not answered. */
unsigned device_gaps(const struct device *device, bool first);

/* A direct connection, which powers no card and fixes no protocol. NULL if there is a problem. */
const struct connection *device_connect(struct device *device, size_t slot_index,
                                        struct error *error);
/* Notes that the slot has been waited for in vain. Returns false. */
bool device_mark_busy(struct device *device, size_t slot_index, struct error *error);
void device_disconnect(struct device *device);
/* After a command that may restart the reader: waits until it is back at its port. */
bool device_await_restart(struct device *device, struct error *error);

/*
 * Serial and Bluetooth readers connect afresh each time that pcscd starts. This returns once each
 * is usable or away, or after a time that they share, and renews what is known of them.
 */
void devices_wait_ready(struct device *const *devices, size_t count);

/* Empty text for a model that has no version, and after an error. */
bool device_firmware(struct device *device, char *text, size_t capacity, struct error *error);
/* Empty if the reader has none, or if slot 0 is busy. */
const char *device_serial(struct device *device);
