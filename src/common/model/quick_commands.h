/* Commands that a working reader answers at once, so that a hang in one need not be waited out. */
#pragma once

#include "common/base/bytes.h"

/* The escapes that only read a setting or a state. */
bool escape_is_quick(struct bytes escape);
/* For a contactless slot: Get Data, and reads of up to 256 bytes from a storage card. */
bool apdu_is_quick(struct bytes apdu);
/* Get Data, which the reader answers from its own memory. */
bool apdu_is_get_data(struct bytes apdu);
