/* Google Smart Tap 2: the order of its commands, and what their statuses mean. */
#pragma once

#include "acsctl/wallet/phone.h"

/* Adds the phone's passes of that collector to its `passes`. */
bool google_read(struct phone *phone, const struct issuer *issuer, struct pass_failure *failure);
