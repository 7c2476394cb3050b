/* Waiting for serial and Bluetooth readers, which connect afresh each time that pcscd starts. */
#pragma once

#include "acsctl/reader/discover.h"

/* Returns once each is usable or away, or after a time that they share. Renews their facts. */
void devices_wait_ready(struct device *const *devices, size_t count);
