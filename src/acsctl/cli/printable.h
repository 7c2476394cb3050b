/* Making text from a user or a device fit to be shown. */
#pragma once

#include <stddef.h>

/*
 * Copies valid UTF-8 as it is. Other bytes, and characters that steer a terminal or cannot be seen,
 * become \xNN. `out` needs four bytes for each of the text's, and one more.
 */
void printable_copy(char *out, const char *text);

enum {
    EXCERPT_CHARACTERS = 48
};

struct excerpt {
    char text[4 * (size_t)EXCERPT_CHARACTERS + sizeof("...")];
};

/* The start of the first `size` bytes of the text, followed by "..." if that is not all of them. */
struct excerpt excerpt_of(const char *text, size_t size);

/* For quoting input in a message. The result lasts until the end of the statement. */
#define EXCERPT(input) (excerpt_of((input), (size_t)-1).text)
