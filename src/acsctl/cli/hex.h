#pragma once

#include "common/base/bytes.h"

/*
 * Appends hex as the manuals spell it: "FF CA 00h", "{0xFF, 0xCA}", "ff:ca" or "FFCA". Returns
 * NULL, or where in the text the trouble starts.
 */
const char *hex_parse(const char *text, struct buffer *out);
