#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    MICROSECONDS_PER_MS = 1000,
    MICROSECONDS_PER_SECOND = 1000 * 1000,
};

/*
 * Reads a time such as "200ms", "2.5 s" or "2min". A bare number has the `usual_unit`. False too if
 * that is no unit of time, or the result is not a whole number of microseconds.
 */
bool duration_parse(const char *text, const char *usual_unit, uint64_t *microseconds);
