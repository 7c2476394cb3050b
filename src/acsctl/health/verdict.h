/* The outcome of a check, as the JSON object that `acsctl check --json` prints. */
#pragma once

#include "acsctl/cli/output.h"

enum state {
    STATE_OK,
    STATE_BUSY,
    STATE_NO_PCSCD,
    STATE_ABSENT,
    STATE_AMBIGUOUS,
    STATE_NOT_CONNECTED,
    STATE_SILENT,
    STATE_NOT_LOOKING,
};

/* Only the members "healthy", "state" and "message". */
json_t *verdict_of(enum state state, const char *message);
/* All members, as they stand if the examination is never heard from. */
json_t *verdict_before_any(void);
enum exit_code verdict_exit_code(const json_t *verdict);
