/* The doctor's look at a reader that the driver serves: why it might see no cards. */
#pragma once

#include "acsctl/doctor/diagnosis.h"

void check_reader(struct diagnosis *diagnosis, struct device *device);
