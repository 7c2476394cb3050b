/* Small text jobs that the driver and the tool share. */
#pragma once

#include "common/base/bytes.h"

#include <stdarg.h>
#include <stdio.h>

#define PRINTF_LIKE(format_at, first_at) __attribute__((format(printf, format_at, first_at)))

/* For a variadic function: prints the arguments that follow its `format` into `out`. */
#define FORMAT_ARGUMENTS(out, capacity, format)                                                    \
    do {                                                                                           \
        va_list arguments;                                                                         \
        va_start(arguments, format);                                                               \
        (void)vsnprintf((out), (capacity), (format), arguments);                                   \
        va_end(arguments);                                                                         \
    } while (0)

/* snprintf for text that may be cut short without harm. */
PRINTF_LIKE(3, 4) void text_format(char *out, size_t capacity, const char *format, ...);
PRINTF_LIKE(3, 4) void text_append(char *out, size_t capacity, const char *format, ...);

/* Text that is passed by value. What does not fit is cut off. */
struct text {
    char text[512];
};

PRINTF_LIKE(1, 2) struct text text_of(const char *format, ...);
/* Adds an item to a list with commas. */
void text_list(struct text *list, const char *item);
/* For passing to a function. The result lasts until the end of the statement. */
#define TEXT(...) (text_of(__VA_ARGS__).text)

/* Copies foreign text with everything but printable ASCII spelled as \xNN. */
void text_escape(char *out, size_t capacity, struct bytes text);
/* Spells bytes as "3B 8F 80", as far as they fit. */
void text_hex(char *out, size_t capacity, struct bytes bytes);
/* Reads a whole string of decimal digits that lies within the bounds. */
bool text_to_number(const char *text, uint32_t least, uint32_t most, uint32_t *number);
/* Reads yes, on, true or 1, and their opposites. */
bool text_to_flag(const char *text, bool *flag);
bool text_starts_with(const char *text, const char *prefix);
/* Compares names as people type them: letter case is ignored, and "-" equals "_". */
bool text_same_name(const char *a, const char *b);

/*
 * Appends the text as UTF-8, which takes up to twice the room and a byte. False if it is damaged,
 * and U+FFFD then marks the place. With glibc this needs iconv's module UTF-16.so, without
 * which all of the text counts as damaged.
 */
bool text_from_utf16(struct bytes text, bool little_endian, struct buffer *utf8);

struct bytes text_bytes(const char *text);
