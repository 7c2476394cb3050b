/* The driver's log. It goes to pcscd's where there is one, and to standard error otherwise. */
#pragma once

#include "common/base/text.h"

enum log_level {
    LOG_LEVEL_ERROR,
    LOG_LEVEL_INFO,
    LOG_LEVEL_DEBUG,
    /* The only level that shows payloads, and so PINs and keys. */
    LOG_LEVEL_TRACE,
};

void log_set_level(enum log_level level);
/* `who` names the reader or the file that the line is about. */
PRINTF_LIKE(3, 4) void log_line(enum log_level level, const char *who, const char *format, ...);
/* Logs the bytes in hexadecimal, on as many lines as they take, each starting with `what`. */
void log_bytes(enum log_level level, const char *who, const char *what, struct bytes bytes);

#define log_error(...) log_line(LOG_LEVEL_ERROR, __VA_ARGS__)
#define log_info(...) log_line(LOG_LEVEL_INFO, __VA_ARGS__)
#define log_debug(...) log_line(LOG_LEVEL_DEBUG, __VA_ARGS__)
/* For bytes that may hold a PIN, a key or a card's contents. */
#define log_payload(...) log_bytes(LOG_LEVEL_TRACE, __VA_ARGS__)
