/* Why a tap gave no pass. */
#pragma once

#include "acsctl/cli/output.h"

enum pass_reason {
    PASS_NO_WALLET,
    PASS_NONE,
    PASS_WRONG_KEY,
    PASS_LOCKED,
    PASS_MUST_CHOOSE,
    PASS_PHONE_BUSY,
    PASS_TOO_OLD,
    PASS_TOO_NEW,
    PASS_NOT_GENUINE,
    PASS_UNENCRYPTED,
    PASS_BAD_REPLY,
    PASS_PHONE_LEFT,
    PASS_IN_USE,
    PASS_READER_FAILED,
};

struct pass_failure {
    enum pass_reason reason;
    struct error error;
};

/* The word for it in JSON. */
const char *pass_reason_name(enum pass_reason reason);

/* These fill in the failure, and return false so that a function can end with them. */
PRINTF_LIKE(3, 4)
bool pass_fail(struct pass_failure *failure, enum pass_reason reason, const char *format, ...);
bool pass_fail_left(struct pass_failure *failure);
/* For an error of the reader or of PC/SC. */
bool pass_fail_to_reach(struct pass_failure *failure, const struct error *error);

/* Whether it is no use asking for a further pass. */
bool pass_failure_ends_tap(const struct pass_failure *failure);
/* Where several passes were asked for in vain: keeps the failure that tells the user most. */
void pass_failure_merge(struct pass_failure *so_far, const struct pass_failure *next);
