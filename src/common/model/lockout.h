/* The few escapes that can cut a reader off from its owner. */
#pragma once

#include "common/base/bytes.h"

/* What the command would do, in words, or NULL for any other command. */
const char *lockout_risk(struct bytes escape);
