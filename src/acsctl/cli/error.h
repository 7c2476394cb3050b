/* A failure that has not been printed yet, as only the caller knows whether it can do without. */
#pragma once

#include "acsctl/cli/output.h"

struct problem {
    enum outcome outcome;
    char text[480];
};

/* Returns false, for functions whose result says whether they succeeded. */
PRINTF_LIKE(3, 4)
bool problem_set(struct problem *problem, enum outcome outcome, const char *format, ...);
/* Prints it as an error, and returns its outcome. */
enum outcome problem_report(const struct problem *problem);
