/*
 * What has happened on one physical reader, over all its interfaces. Any thread may count and read,
 * so that the figures can be had while a call or a recovery is running.
 */
#pragma once

#include "common/base/status.h"

#include <stdatomic.h>
#include <stdint.h>

/* A kind of error is a row of the table in counters.c. */
enum {
    ERROR_KIND_COUNT = 10
};

/* The steps of recovery, from the mildest. */
enum rung {
    RUNG_DRAIN,
    RUNG_CLEAR_HALT,
    RUNG_ABORT,
    RUNG_RESET,
    RUNG_REOPEN,
    RUNG_COUNT,
};

/* Times are seconds since 1970. */
struct counters {
    uint64_t since;
    _Atomic uint64_t exchanges;
    _Atomic uint64_t notifications;
    _Atomic uint64_t errors[ERROR_KIND_COUNT];
    _Atomic uint64_t recoveries[RUNG_COUNT];
    /* Its time and its kind in one word, so that the two always match. */
    _Atomic uint64_t last_fault;
};

struct fault {
    /* Zero if there has been none. */
    uint64_t time;
    unsigned kind;
};

/* A status that is no error of a card's or a reader's is not counted. */
void counters_add_error(struct counters *counters, enum status status);
struct fault counters_last_fault(const struct counters *counters);

/* As control code 3650 spells them. */
const char *error_kind_name(unsigned kind);
const char *rung_name(enum rung rung);
