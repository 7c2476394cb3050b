/* How each check of the self-test has ended. Nothing recorded here may identify anyone. */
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
    CHECK_LONG_COMMANDS,
    CHECK_CONNECTION,
    CHECK_COUNT,
};

/* Where a check is made on several slots, a later result in this list outweighs an earlier. */
enum result {
    NOT_TRIED,
    /* Nothing was seen that would hurt a user. */
    CONFIRMED,
    CONTRADICTED,
};

/* How a check has ended on one slot, and what was seen. */
struct observation {
    enum result result;
    struct text seen;
};

#define OBSERVED(result, ...) ((struct observation){(result), text_of(__VA_ARGS__)})

struct results {
    enum result result[CHECK_COUNT];
    char seen[CHECK_COUNT][600];
    /* Arrays of text: harmless differences from the manual, and what the driver saw meanwhile. */
    json_t *notes[CHECK_COUNT];
    json_t *events[CHECK_COUNT];
    /* The check has had a contradiction or a note since the driver's events were last added. */
    bool surprised[CHECK_COUNT];
};

void results_init(struct results *results);
void results_free(struct results *results);

/* Adds to what was seen. */
PRINTF_LIKE(4, 5)
void results_add(struct results *results, enum check check, enum result result, const char *format,
                 ...);
/* For a difference from the manual that would hurt no user. It does not change the result. */
PRINTF_LIKE(3, 4)
void results_note(struct results *results, enum check check, const char *format, ...);
/* For a check of which nothing has been recorded so far. */
void results_skip(struct results *results, enum check check, const char *reason);

unsigned results_count(const struct results *results, enum result result);
json_t *results_json(const struct results *results);
void results_print(const struct results *results);
