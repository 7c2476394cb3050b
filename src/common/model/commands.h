/* What is known of the readers' own commands: which are quick, and which are dangerous. */
#pragma once

#include "common/base/bytes.h"

/* A quick command only reads a setting or a state, so a hang in it need not be waited out. */
bool escape_is_quick(struct bytes escape);
/* For a contactless slot: Get Data, and reads of up to 256 bytes from a storage card. */
bool apdu_is_quick(struct bytes apdu);
/* Get Data, which the reader answers from its own memory. */
bool apdu_is_get_data(struct bytes apdu);

/* For an escape that can cut the reader off from its owner: what it would do. Otherwise NULL. */
const char *lockout_risk(struct bytes escape);
