/* From an NDEF message, which may be a stranger's, to the records of acsctl(1). */
#pragma once

#include "common/base/bytes.h"

#include <jansson.h>

/* An array, with chunks joined. NULL if the message is malformed, and then `reason` says how. */
json_t *ndef_parse(struct bytes message, const char **reason);
