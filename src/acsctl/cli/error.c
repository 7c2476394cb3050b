#include "acsctl/cli/error.h"

#include <stdio.h>

bool problem_set(struct problem *problem, enum outcome outcome, const char *format, ...)
{
    va_list arguments;

    problem->outcome = outcome;
    va_start(arguments, format);
    (void)vsnprintf(problem->text, sizeof(problem->text), format, arguments);
    va_end(arguments);
    return false;
}

enum outcome problem_report(const struct problem *problem)
{
    return fail(problem->outcome, "%s", problem->text);
}
