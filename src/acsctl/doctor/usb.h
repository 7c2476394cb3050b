/* The doctor's look at the USB bus, through sysfs, which needs no privilege. */
#pragma once

#include "acsctl/doctor/diagnosis.h"

void check_usb(struct diagnosis *diagnosis);
