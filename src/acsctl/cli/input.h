/* What users type or name on the command line: hex, times and files. */
#pragma once

#include "acsctl/cli/output.h"
#include "common/base/text_file.h"

enum {
    MICROSECONDS_PER_MS = 1000,
    MICROSECONDS_PER_SECOND = 1000 * 1000,
};

/*
 * Appends hex as the manuals spell it: "FF CA 00h", "{0xFF, 0xCA}", "ff:ca" or "FFCA". Returns
 * NULL, or the first word of the text that is not hex.
 */
const char *hex_parse(const char *text, struct buffer *out);
/*
 * Reads a time such as "200ms", "2.5 s" or "2min". A bare number has the `usual_unit`. False too if
 * that is no unit of time, or the result is not a whole number of microseconds.
 */
bool duration_parse(const char *text, const char *usual_unit, uint64_t *microseconds);

/* Whether the path, which may be NULL, is "-" for standard input or output. */
bool is_dash(const char *path);
/* The file's name for messages. */
const char *input_name(const char *path);
/* Prints what is wrong. The limit is whole KiB. `content` needs buffer_free whatever the result. */
enum exit_code input_read(const char *path, size_t limit, struct buffer *content);

/* "FILE:LINE: " for the start of a message. Line 0 is the whole file. A NULL path gives nothing. */
struct text input_place(const char *path, int line);
