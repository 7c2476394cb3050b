/* A failure that has not been printed yet, as only the caller knows whether it can do without. */
#pragma once

#include "acsctl/cli/output.h"

struct error {
    enum exit_code exit_code;
    char text[480];
};

/* Returns false, for functions whose result says whether they succeeded. */
PRINTF_LIKE(3, 4)
bool error_set(struct error *error, enum exit_code exit_code, const char *format, ...);
/* Prints it as an error, and returns its outcome. */
enum exit_code error_report(const struct error *error);
