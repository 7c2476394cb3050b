/* Counting the taps of one command, and finding its exit code. */
#pragma once

#include "acsctl/cli/output.h"

enum tally_rule {
    /* Every tap counts, and the first failure is the exit code. */
    COUNT_TAPS,
    /*
     * Each card counts once however often it is tapped, and its last result replaces its earlier
     * ones. One that left half way, or before it told its UID, has not had its turn.
     */
    COUNT_CARDS,
};

struct tally {
    enum tally_rule rule;
    uint32_t counted;
    /* For COUNT_TAPS. */
    enum exit_code first_failure;
    /* For COUNT_CARDS, by UID: the exit code of the card's last tap, and whether it has counted. */
    json_t *results;
    json_t *counted_uids;
};

/* In these functions `uid` is as JSON spells it, or NULL for a card that has told none. */

struct tally tally_new(enum tally_rule rule);
void tally_free(struct tally *tally);
void tally_add(struct tally *tally, const char *uid, enum exit_code exit_code, bool has_left);
/* Whether the card has been done already, and is to be left alone. */
bool tally_has_done(const struct tally *tally, const char *uid);
/* The number, from 1, that the card's tap is shown with. */
uint32_t tally_number_of(const struct tally *tally, const char *uid);
enum exit_code tally_exit_code(const struct tally *tally);
