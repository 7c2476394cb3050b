/* The checks of the self-test, and how each has ended. Nothing recorded here may identify anyone.
 */
#pragma once

#include "acsctl/cli/output.h"

enum check {
    CHECK_SLOTS,
    CHECK_EMPTY_READER,
    CHECK_TAP,
    CHECK_TAP_NOTIFICATION,
    CHECK_REMOVAL,
    CHECK_REMOVAL_NOTIFICATION,
    CHECK_SWAP,
    CHECK_ATR,
    CHECK_POWER_CYCLE,
    CHECK_APDU_AFTER_POWER_ON,
    CHECK_UID_BEFORE_PROTOCOL,
    CHECK_ESCAPE_WITHOUT_CARD,
    CHECK_ESCAPE_WITH_CARD,
    CHECK_FULL_PACKET,
    CHECK_SETTINGS,
    CHECK_EMPTY_SOCKET,
    CHECK_ANTENNA_BESIDE_SAM,
    CHECK_NO_RECOVERY,
    CHECK_COUNT,
};

/* Where a check is made on several slots, the later of these outweighs the earlier. */
enum result {
    NOT_TRIED,
    CONFIRMED,
    CONTRADICTED,
};

struct results {
    enum result result[CHECK_COUNT];
    char seen[CHECK_COUNT][600];
};

/* Adds to what was seen. */
PRINTF_LIKE(4, 5)
void results_add(struct results *results, enum check check, enum result result, const char *format,
                 ...);
/* For a check of which nothing has been recorded so far. */
void results_skip(struct results *results, enum check check, const char *reason);

unsigned results_count(const struct results *results, enum result result);
json_t *results_json(const struct results *results);
void results_print(const struct results *results);
