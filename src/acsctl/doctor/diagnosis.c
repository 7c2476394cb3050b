#include "acsctl/doctor/diagnosis.h"

#include <string.h>

void found(struct diagnosis *diagnosis, const char *code, const char *advice, const char *format,
           ...)
{
    char problem[1024];

    FORMAT_ARGUMENTS(problem, sizeof(problem), format);
    json_array_append_new(diagnosis->findings,
                          json_pack("{s:s, s:o, s:o}", "code", code, "problem", json_text(problem),
                                    "advice", json_text(advice)));
}

void found_unresponsive(struct diagnosis *diagnosis, const char *model, const char *link,
                        const char *port)
{
    /* uhubctl wants the port 1-2.3 as the hub 1-2 and its port 3. */
    const char *dot = strrchr(port, '.');
    const char *last = dot != NULL ? dot : strrchr(port, '-');
    struct text advice = {"Switch it off and on again."};

    if (strcmp(link, "usb") == 0 && last != NULL)
        advice =
            text_of("If it stays so, cut its power, which a USB reset does not: replug it or, on a "
                    "hub that can switch its ports, run `sudo uhubctl -l %.*s -p %s -a cycle`.",
                    (int)(last - port), port, last + 1);
    found(diagnosis, "unresponsive", advice.text, "the %s at %s does not answer", model, port);
}
