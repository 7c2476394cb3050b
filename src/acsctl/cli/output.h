/* All that acsctl prints. Control characters are spelled out. */
#pragma once

#include "acsctl/cli/outcome.h"
#include "base/text.h"

#include <jansson.h>

/* Prints the error and returns `outcome`. */
PRINTF_LIKE(2, 3) enum outcome fail(enum outcome outcome, const char *format, ...);
PRINTF_LIKE(1, 2) void print_line(const char *format, ...);
/* Prints the value on one line, and releases it. */
void print_json(json_t *value);
/* A JSON string of any text, or null for none. */
json_t *json_text(const char *text);
json_t *json_hex(struct bytes bytes);
/* The member's text, or `otherwise` if it is no string. */
const char *member_text(const json_t *object, const char *key, const char *otherwise);
/* Ends the program if there is no memory. */
void *allocate(size_t count, size_t size);
