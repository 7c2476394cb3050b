#include "acsctl/doctor/diagnosis.h"

#include <stdio.h>
#include <string.h>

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
void found_unresponsive(struct checkup *checkup, const char *model, const char *link,
                        const char *port)
{
    /* The last number of a USB port's name is the port, and what comes before it names the hub. */
    const char *dot = strrchr(port, '.');
    const char *last = dot != NULL ? dot : strrchr(port, '-');
    char advice[2 * NAME_SIZE] = "Switch it off and on again.";

    if (strcmp(link, "usb") == 0 && last != NULL)
        text_format(advice, sizeof(advice),
                    "If it stays so, cut its power, which a USB reset does not: replug it or, on a "
                    "hub that can switch its ports, run `sudo uhubctl -l %.*s -p %s -a cycle`.",
                    (int)(last - port), port, last + 1);
    found(checkup, "unresponsive", advice, "the %s at %s does not answer", model, port);
}
