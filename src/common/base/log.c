#include "common/base/log.h"

#include <stdatomic.h>
#include <string.h>

enum {
    PCSCD_PRIORITY_INFO = 1,
    PCSCD_PRIORITY_ERROR = 2,
    LINE_SIZE = 512,
    BYTES_PER_LINE = 64,
};

/* pcscd exports log_msg, but another program that loads the driver need not. */
__attribute__((weak, visibility("default"))) void log_msg(int priority, const char *format, ...);

static _Atomic enum log_level threshold = LOG_LEVEL_ERROR;

void log_set_level(enum log_level level)
{
    threshold = level;
}

/*
 * What the configuration asks for goes out at pcscd's error priority, the only one it shows by
 * default. Information that was not asked for is still offered, for `pcscd --info` to show.
 */
static void emit(bool asked_for, const char *line)
{
    if (log_msg != NULL)
        log_msg(asked_for ? PCSCD_PRIORITY_ERROR : PCSCD_PRIORITY_INFO, "ifd-acs: %s", line);
    else if (asked_for)
        (void)fprintf(stderr, "ifd-acs: %s\n", line);
}

void log_line(enum log_level level, const char *who, const char *format, ...)
{
    bool asked_for = level <= threshold;

    if (!asked_for && level != LOG_LEVEL_INFO)
        return;

    char raw[LINE_SIZE];
    char line[LINE_SIZE];

    text_format(raw, sizeof(raw), "%s: ", who);
    FORMAT_ARGUMENTS(raw + strlen(raw), sizeof(raw) - strlen(raw), format);
    text_escape(line, sizeof(line), text_bytes(raw));
    emit(asked_for, line);
}

void log_bytes(enum log_level level, const char *who, const char *what, struct bytes bytes)
{
    if (threshold < level)
        return;
    for (; bytes.size > 0; bytes = bytes_after(bytes, BYTES_PER_LINE)) {
        char hex[3 * BYTES_PER_LINE + 1];

        text_hex(hex, sizeof(hex), bytes_head(bytes, BYTES_PER_LINE));
        log_line(level, who, "%s %s", what, hex);
    }
}
