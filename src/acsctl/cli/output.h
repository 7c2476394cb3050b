/* All that acsctl prints. Control characters are spelled out. */
#pragma once

#include "acsctl/cli/exit_code.h"
#include "acsctl/cli/printable.h"
#include "acsctl/cli/runtime.h"

#include <jansson.h>
#include <time.h>

/* Prints the error and returns `exit_code`. */
PRINTF_LIKE(2, 3) enum exit_code fail(enum exit_code exit_code, const char *format, ...);

/* A failure that has not been printed yet, as only the caller knows whether it can do without. */
struct error {
    enum exit_code exit_code;
    char text[480];
};

/* For a caller that needs no cause. */
#define IGNORED (&(struct error){0})

/* Fills in the error. Returns false, so that a function can end with it. */
PRINTF_LIKE(3, 4)
bool error_set(struct error *error, enum exit_code exit_code, const char *format, ...);
/* Prints the error, and returns its exit code. */
enum exit_code error_report(const struct error *error);

/* On standard error, for what does not make the command fail. */
#define note(...) ((void)fail(DONE, __VA_ARGS__))
PRINTF_LIKE(1, 2) void print_line(const char *format, ...);
/* Breaks ASCII text at spaces to fit 80 columns. Further lines are indented as far as `lead`. */
void print_wrapped(const char *lead, const char *text);
/* Prints the value on one line, and releases it. */
void print_json(json_t *value);
/* The reply in hex or, as JSON, the command too. An empty command is a reset of the card. */
void print_exchange(struct bytes command, struct bytes reply, bool json);
/* Makes `item` each element of a JSON array in turn. `break` does not end this loop. */
#define FOR_EACH_ITEM(item, array)                                                                 \
    for (size_t item_at = 0; item_at < json_array_size(array); item_at++)                          \
        for (const json_t *(item) = json_array_get(array, item_at); (item) != NULL; (item) = NULL)
/* A JSON string of any text, or null for none. */
json_t *json_text(const char *text);
json_t *json_hex(struct bytes bytes);
/* Such as "2026-01-31T12:00:00Z". */
json_t *json_time(time_t time);
/* The member's text, or `otherwise` if it is no string. */
const char *member_text(const json_t *object, const char *key, const char *otherwise);
/* Zero if the member is no number. */
json_int_t member_number(const json_t *object, const char *key);
