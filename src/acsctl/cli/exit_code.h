/* How a command ends: acsctl's exit codes. */
#pragma once

/* Scripts rely on these. acsctl(1) lists them. */
enum exit_code {
    DONE = 0,
    PROBLEMS_FOUND = 1,
    BAD_INPUT = 2,
    NO_SERVICE = 3,
    NO_READER = 4,
    AMBIGUOUS_READER = 5,
    NOT_ON_THIS_MODEL = 6,
    REFUSED = 7,
    READER_FAILED = 8,
    NO_CARD = 9,
    SYSTEM_FAILED = 10,
    BAD_TAG = 11,
    OUTCOME_UNKNOWN = 12,
};

/* For work that goes on after a failure, and ends with the first one. */
static inline enum exit_code first_failure(enum exit_code so_far, enum exit_code next)
{
    return so_far != DONE ? so_far : next;
}
