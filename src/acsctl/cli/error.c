#include "acsctl/cli/error.h"

#include <stdio.h>

bool error_set(struct error *error, enum exit_code exit_code, const char *format, ...)
{
    va_list arguments;

    error->exit_code = exit_code;
    va_start(arguments, format);
    (void)vsnprintf(error->text, sizeof(error->text), format, arguments);
    va_end(arguments);
    return false;
}

enum exit_code error_report(const struct error *error)
{
    return fail(error->exit_code, "%s", error->text);
}
