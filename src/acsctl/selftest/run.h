/* One run of the self-test on one reader, and what its checks have in common. */
#pragma once

#include "acsctl/reader/device.h"
#include "acsctl/selftest/results.h"
#include "acsctl/selftest/session.h"

#define BUSY "another program is using it"

enum {
    ANTENNA = 0,
    /* From a change that the driver knows of until pcscd must have shown it. */
    SHOWN_WITHIN_MS = 3000,
    /*
     * Other checks pause after a power-on, so that only apdu-after-power-on
     * fails for lack of it.
     */
    PAUSE_MS = 500,
    /* TS, T0 and two more bytes, which the report may show of any ATR. */
    ATR_START_SIZE = 4,
};

struct run {
    struct device *device;
    struct results results;
    /* The antenna's answer to control code 3650, from before the first check. */
    json_t *driver_info;
    /* The firmware's version, once a check has asked for it. */
    struct text firmware;
    /* Whether a user is there to move cards, and how long they have for each prompt. */
    bool is_guided;
    int patience_ms;
    instant began;
    instant step_began;
    /* Another program did not let go of the slot in time, so no later check waits for it. */
    bool in_use[MAX_DEVICE_SLOTS];
    /* The slot's card has failed a check, and pcscd may be about to show it anew. */
    bool card_failed[MAX_DEVICE_SLOTS];
};

/* The report gives every time as seconds since the run began. */
double run_seconds(const struct run *run, instant time);
/* Adds what the driver has seen since the last step to the checks that have had a surprise. */
void run_end_step(struct run *run);
/* Why the driver is not connected to the reader. Empty if it is, or has not given up yet. */
struct text run_read_problem(struct run *run);

SCARD_READERSTATE run_state(const struct run *run, size_t slot_index);
/* Whether pcscd shows a card, or none, within that time. */
bool run_await(const struct run *run, size_t slot_index, bool card, int ms);
bool state_has_card(const SCARD_READERSTATE *state);

/* One check of the card in one slot. */
struct card_check {
    struct run *run;
    size_t slot_index;
    /* The device's own connection to the slot, which escapes use too. */
    struct connection *session;
    SCARD_READERSTATE state;
};

typedef struct observation card_check_body(struct card_check *card_check);

/* Runs the check if the slot has a card that no other program is using, and else says why not. */
void card_check_run(struct run *run, enum check check, size_t slot_index, card_check_body *perform);
/* A contradiction, unless the run is unattended and somebody has taken the card. */
struct observation card_check_fail(struct card_check *card_check, const char *what, LONG rv);
/* `success`, unless pcscd has shown a removal since the check began. */
struct observation card_check_kept_card(struct card_check *card_check, const char *during,
                                        struct observation success);
/* For after a failure, which the driver may show as a removal and then as a new card. */
void card_check_await_card(struct card_check *card_check);
