/* How each check of the self-test has ended. Nothing recorded here may identify anyone. */
#pragma once

#include "acsctl/cli/output.h"

/* Scripts and docs/assumptions.md rely on these names. */
#define CHECKS(ROW)                                                                                \
    ROW(CHECK_SLOTS, "slots")                                                                      \
    ROW(CHECK_EMPTY_READER, "empty-reader")                                                        \
    ROW(CHECK_TAP, "tap")                                                                          \
    ROW(CHECK_TAP_NOTIFICATION, "tap-notification")                                                \
    ROW(CHECK_REMOVAL, "removal")                                                                  \
    ROW(CHECK_REMOVAL_NOTIFICATION, "removal-notification")                                        \
    ROW(CHECK_SWAP, "swap")                                                                        \
    ROW(CHECK_ATR, "atr")                                                                          \
    ROW(CHECK_POWER_CYCLE, "power-cycle")                                                          \
    ROW(CHECK_APDU_AFTER_POWER_ON, "apdu-after-power-on")                                          \
    ROW(CHECK_UID_BEFORE_PROTOCOL, "uid-before-protocol")                                          \
    ROW(CHECK_ESCAPE_WITHOUT_CARD, "escape-without-card")                                          \
    ROW(CHECK_ESCAPE_WITH_CARD, "escape-with-card")                                                \
    ROW(CHECK_FULL_PACKET, "full-packet")                                                          \
    ROW(CHECK_SETTINGS, "settings")                                                                \
    ROW(CHECK_EMPTY_SOCKET, "empty-socket")                                                        \
    ROW(CHECK_ANTENNA_BESIDE_SAM, "antenna-beside-sam")                                            \
    ROW(CHECK_NO_RECOVERY, "no-recovery")                                                          \
    ROW(CHECK_LONG_COMMANDS, "long-commands")                                                      \
    ROW(CHECK_CONNECTION, "connection")

#define NUMBER_CHECK(check, name) check,
enum check {
    CHECKS(NUMBER_CHECK) CHECK_COUNT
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
