/* A reader's firmware version and serial number. */
#pragma once

#include "acsctl/reader/device.h"

/* Empty text for a model that has none, and where there is a problem. */
bool device_firmware(struct device *device, char *text, size_t capacity, struct error *error);
/* Empty where there is none to be had, or if slot 0 then counts as held. */
const char *device_serial(struct device *device);
