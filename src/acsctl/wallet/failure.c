#include "acsctl/wallet/failure.h"

enum weight {
    /* Most phones lack most of a merchant's passes. */
    EXPECTED,
    /* An Android phone may also refuse the key of a collector of whom it has no pass. */
    DOUBTFUL,
    DEFINITE,
    ENDS_TAP,
};

/* Scripts rely on the names and the exit codes. */
static const struct {
    const char *name;
    enum exit_code exit_code;
    enum weight weight;
} reasons[] = {
    [PASS_NO_WALLET] = {"no-wallet", BAD_TAG, ENDS_TAP},
    [PASS_NONE] = {"no-pass", BAD_TAG, EXPECTED},
    [PASS_WRONG_KEY] = {"wrong-key", REFUSED, DOUBTFUL},
    [PASS_LOCKED] = {"locked", REFUSED, DEFINITE},
    [PASS_MUST_CHOOSE] = {"must-choose", REFUSED, DEFINITE},
    [PASS_PHONE_BUSY] = {"phone-busy", REFUSED, DEFINITE},
    [PASS_TOO_OLD] = {"too-old", REFUSED, DEFINITE},
    [PASS_TOO_NEW] = {"too-new", REFUSED, DEFINITE},
    [PASS_NOT_GENUINE] = {"not-genuine", BAD_TAG, DEFINITE},
    [PASS_UNENCRYPTED] = {"unencrypted", BAD_TAG, DEFINITE},
    [PASS_BAD_REPLY] = {"bad-reply", BAD_TAG, DEFINITE},
    [PASS_PHONE_LEFT] = {"left", NO_CARD, ENDS_TAP},
    [PASS_IN_USE] = {"in-use", NO_READER, ENDS_TAP},
    [PASS_READER_FAILED] = {"reader-failed", READER_FAILED, ENDS_TAP},
};

const char *pass_reason_name(enum pass_reason reason)
{
    return reasons[reason].name;
}

bool pass_fail(struct pass_failure *failure, enum pass_reason reason, const char *format, ...)
{
    failure->reason = reason;
    failure->error.exit_code = reasons[reason].exit_code;
    FORMAT_ARGUMENTS(failure->error.text, sizeof(failure->error.text), format);
    return false;
}

bool pass_fail_left(struct pass_failure *failure)
{
    return pass_fail(failure, PASS_PHONE_LEFT,
                     "the phone left before its pass was read; hold it there for longer");
}

bool pass_fail_to_reach(struct pass_failure *failure, const struct error *error)
{
    if (error->exit_code == NO_CARD)
        return pass_fail_left(failure);
    if (error->exit_code == NO_READER)
        return pass_fail(failure, PASS_IN_USE, "%s", error->text);
    return pass_fail(failure, PASS_READER_FAILED, "%s", error->text);
}

bool pass_failure_ends_tap(const struct pass_failure *failure)
{
    return reasons[failure->reason].weight == ENDS_TAP;
}

void pass_failure_merge(struct pass_failure *so_far, const struct pass_failure *next)
{
    if (reasons[next->reason].weight > reasons[so_far->reason].weight)
        *so_far = *next;
}
