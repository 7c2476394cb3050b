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

static struct text advice_to_cut_power(const char *link, const char *port)
{
    /*
     * uhubctl wants the port 1-2.3 as the hub 1-2 and its port 3, and 1-2 as
     * the hub 1 and port 2.
     */
    const char *separator = strrchr(port, '.');

    if (separator == NULL)
        separator = strrchr(port, '-');
    if (strcmp(link, "usb") != 0 || separator == NULL)
        return text_of("Switch it off and on again.");
    return text_of("If it stays so, cut its power, which a USB reset does not: replug it or, on a "
                   "hub that can switch its ports, run `sudo uhubctl -l %.*s -p %s -a cycle`.",
                   (int)(separator - port), port, separator + 1);
}

void found_unresponsive(struct diagnosis *diagnosis, const char *model, const char *link,
                        const char *port)
{
    found(diagnosis, "unresponsive", advice_to_cut_power(link, port).text,
          "the %s at %s does not answer", model, port);
}
