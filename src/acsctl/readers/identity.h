/* A reader's firmware version and serial number. */
#pragma once

#include "acsctl/readers/device.h"

/* Empty text for a model that has none. */
enum outcome device_firmware(const struct device *device, char *text, size_t capacity);
/* Silent, and empty text where there is none to be had. */
void device_serial(const struct device *device, char *text, size_t capacity);
