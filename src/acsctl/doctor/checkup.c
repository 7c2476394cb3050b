#include "acsctl/doctor/checkup.h"

#include <stdio.h>

void found(struct checkup *checkup, const char *code, const char *advice, const char *format, ...)
{
    char problem[1024];
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(problem, sizeof(problem), format, arguments);
    va_end(arguments);
    json_array_append_new(checkup->findings,
                          json_pack("{s:s, s:o, s:o}", "code", code, "problem", json_text(problem),
                                    "advice", json_text(advice)));
}
