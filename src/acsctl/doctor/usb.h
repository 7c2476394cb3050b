/* The doctor's look at the USB bus, through sysfs, which needs no privilege. */
#pragma once

#include "acsctl/doctor/checkup.h"

void check_usb(struct checkup *checkup);
