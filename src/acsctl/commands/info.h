/* The description of a reader, which `acsctl info` and `acsctl list` share. */
#pragma once

#include "acsctl/reader/device.h"

/* What cannot be had is null, with a note. A missing firmware version sets `exit_code` too. */
json_t *device_json(struct device *device, enum exit_code *exit_code);
void device_print(const json_t *device);
