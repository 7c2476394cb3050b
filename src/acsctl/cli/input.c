#include "acsctl/cli/input.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define SEPARATORS " \t\r\n,:;{}[]"
#define DIGITS "0123456789"

enum {
    /* So that the longest number of minutes still fits 64 bits. */
    MAX_DIGITS = 10
};

static uint8_t byte_of(const char *two_digits)
{
    char text[] = {two_digits[0], two_digits[1], '\0'};

    return (uint8_t)strtoul(text, NULL, 16);
}

const char *hex_parse(const char *text, struct buffer *out)
{
    for (text += strspn(text, SEPARATORS); *text != '\0'; text += strspn(text, SEPARATORS)) {
        const char *word = text;

        if (strncasecmp(text, "0x", 2) == 0)
            text += 2;

        const char *digits = text;
        size_t count = strspn(digits, "0123456789abcdefABCDEF");

        text += count;
        if (*text == 'h' || *text == 'H')
            text++;
        /* An odd digit is more likely a slip than a small number. */
        if (count == 0 || count % 2 != 0 || strcspn(text, SEPARATORS) != 0)
            return word;
        for (size_t i = 0; i < count; i += 2)
            put_u8(out, byte_of(digits + i));
    }
    return NULL;
}

/* Zero if the text is no unit of time. */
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
    for (const char *digit = text; digit < end; digit++) {
        if (*digit != '.')
            total = total * 10 + (uint64_t)(*digit - '0');
    }
    for (size_t i = 0; i < decimals; i++)
        divisor *= 10;

    uint64_t scale = microseconds_in(*unit != '\0' ? unit : usual_unit);

    *microseconds = total * scale / divisor;
    return scale != 0 && total * scale % divisor == 0;
}

bool is_dash(const char *path)
{
    return path != NULL && strcmp(path, "-") == 0;
}

const char *input_name(const char *path)
{
    return is_dash(path) ? "standard input" : path;
}

static struct text spell_limit(size_t limit)
{
    size_t kib = limit / 1024;

    if (kib % 1024 == 0)
        return text_of("%zu MiB", kib / 1024);
    return text_of("%zu KiB", kib);
}

enum exit_code input_read(const char *path, size_t limit, struct buffer *content)
{
    int cause = 0;

    if (is_dash(path))
        cause = file_read_stream(stdin, limit, content);
    else
        cause = file_read(path, limit, content);
    if (cause == EFBIG)
        return fail(BAD_INPUT, "%.200s is larger than %s", input_name(path),
                    spell_limit(limit).text);
    if (cause != 0)
        return fail(BAD_INPUT, "%.200s: %s", input_name(path), strerror(cause));
    return DONE;
}

struct text input_place(const char *path, int line)
{
    if (path == NULL)
        return (struct text){""};
    if (line > 0)
        return text_of("%.200s:%d: ", path, line);
    return text_of("%.200s: ", path);
}
