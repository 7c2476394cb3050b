/* Making text from a user or a device fit to be shown. */
#pragma once

#include "common/base/text.h"

/*
 * Copies valid UTF-8 as it is. Other bytes, and characters that steer a terminal or cannot be seen,
 * become \xNN. `out` needs four bytes for each of the text's, and one more.
 */
void printable_copy(char *out, const char *text);

/* These two give only the start of something long, and then "...". */
struct text hex_of(struct bytes bytes);
struct text excerpt_of(const char *text, size_t size);

/* As with TEXT, the result lasts until the end of the statement. */
#define HEX(bytes) (hex_of(bytes).text)
#define EXCERPT(input) (excerpt_of((input), (size_t)-1).text)
