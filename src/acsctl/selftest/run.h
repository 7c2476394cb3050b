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
    /* After a power-on, so that a reader which needs time then fails only the check for that. */
    PAUSE_MS = 500,
};

struct run {
    struct device *device;
    struct results results;
    /* The driver's account of the antenna, from before the first check. */
    json_t *driver_info;
    /* Empty until a check has been given it. */
    char firmware[NAME_SIZE];
    /* Somebody follows the prompts, and has this long for each. Otherwise zero. */
    int patience_ms;
    /* It has been waited for in vain, and is not waited for again. */
    bool in_use[MAX_DEVICE_SLOTS];
    /* Its card has failed a check, and may be on its way back. */
    bool shaken[MAX_DEVICE_SLOTS];
};

bool run_has_slot(const struct run *run, size_t slot_index, enum slot_role role);
SCARD_READERSTATE run_state(const struct run *run, size_t slot_index);
/* Whether pcscd shows a card, or none, within that time. */
bool run_await(const struct run *run, size_t slot_index, bool card, int ms);
/* After a mishap, for which the driver may show the card as removed and then as a new one. */
void run_await_aftermath(struct run *run, size_t slot_index);
bool state_has_card(const SCARD_READERSTATE *state);
/* How many insertions and removals pcscd has shown. */
DWORD state_events(const SCARD_READERSTATE *state);

/* One check of the card in one slot. */
struct card_check {
    struct run *run;
    enum check check;
    size_t slot_index;
    /* The device's own connection to the slot, so that escapes take it too. */
    struct connection *session;
    SCARD_READERSTATE state;
};

/* Runs the check if the slot has a card that no other program is using, and else says why not. */
void card_check_run(struct run *run, enum check check, size_t slot_index,
                    void (*perform)(struct card_check *card_check));
/* Records it under the slot and the kind of card. */
PRINTF_LIKE(3, 4)
void card_check_record(struct card_check *card_check, enum result result, const char *format, ...);
/* Records a contradiction, unless nobody was told to leave the card there and it has gone. */
void card_check_fail(struct card_check *card_check, const char *what, LONG rv);
/* False, with the failure recorded, if pcscd has shown a removal since the sitting began. */
bool card_check_kept_card(struct card_check *card_check, const char *during);
struct bytes card_check_atr(const struct card_check *card_check);
