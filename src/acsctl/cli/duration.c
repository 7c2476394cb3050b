#include "acsctl/cli/duration.h"

#include "common/base/text.h"

#include <string.h>

#define DIGITS "0123456789"

enum {
    /* So that the longest number of minutes still fits 64 bits. */
    MAX_DIGITS = 10
};

static uint64_t microseconds_in(const char *unit)
{
    static const struct {
        const char *names[4];
        uint32_t microseconds;
    } units[] = {
        {{"us", "\xC2\xB5s", "microsecond", "microseconds"}, 1},
        {{"ms", "msec", "millisecond", "milliseconds"}, MICROSECONDS_PER_MS},
        {{"s", "sec", "second", "seconds"}, MICROSECONDS_PER_SECOND},
        {{"m", "min", "minute", "minutes"}, 60 * MICROSECONDS_PER_SECOND},
    };

    for (size_t i = 0; i < COUNT_OF(units); i++) {
        for (size_t j = 0; j < COUNT_OF(units[i].names); j++) {
            if (text_same_name(unit, units[i].names[j]))
                return units[i].microseconds;
        }
    }
    return 0;
}

bool duration_parse(const char *text, const char *usual_unit, uint64_t *microseconds)
{
    size_t whole = strspn(text, DIGITS);
    size_t decimals = text[whole] == '.' ? strspn(text + whole + 1, DIGITS) : 0;
    const char *end = text + whole + (decimals > 0 ? 1 + decimals : 0);
    const char *unit = end + strspn(end, " ");
    uint64_t total = 0;
    uint64_t divisor = 1;

    if (end == text || whole + decimals > MAX_DIGITS || microseconds_in(usual_unit) == 0)
        return false;
    for (const char *digit = text; digit < end; digit++)
        total = *digit == '.' ? total : total * 10 + (uint64_t)(*digit - '0');
    for (size_t i = 0; i < decimals; i++)
        divisor *= 10;

    uint64_t scale = microseconds_in(*unit != '\0' ? unit : usual_unit);

    *microseconds = total * scale / divisor;
    return scale != 0 && total * scale % divisor == 0;
}
