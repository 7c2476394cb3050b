/* Apple VAS. */
#pragma once

#include "acsctl/wallet/phone.h"

/* Whether the objects in an iPhone's reply to the first SELECT let passes be asked for. */
bool apple_offers_passes(struct bytes objects);
/* Adds the phone's pass of that type to its `passes`. The phone is told which request is last. */
bool apple_read(struct phone *phone, const struct issuer *issuer, bool is_last, int64_t max_age_s,
                struct pass_failure *failure);
