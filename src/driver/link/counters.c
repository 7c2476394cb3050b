#include "driver/link/counters.h"

#include <time.h>

/* Each kind is a range of statuses. From "bad_reply" on, they start a recovery. */
static const struct {
    const char *name;
    enum status first;
    enum status last;
} kinds[ERROR_KIND_COUNT] = {
    {"card", ST_CARD_MUTE, ST_CARD_PROTOCOL},
    {"refused", ST_REFUSED, ST_REFUSED},
    {"bad_atr", ST_BAD_ATR, ST_BAD_ATR},
    {"bad_reply", ST_BAD_REPLY, ST_BAD_REPLY},
    {"failing", ST_FAILS_COMMANDS, ST_FAILS_COMMANDS},
    {"timeout", ST_TIMEOUT, ST_TIMEOUT},
    {"stall", ST_STALLED, ST_STALLED},
    {"transfer", ST_IO, ST_IO},
    {"lost", ST_GONE, ST_NO_ROUTE},
    {"access", ST_CLAIMED, ST_DENIED},
};

void counters_add_error(struct counters *counters, enum status status)
{
    for (unsigned kind = 0; kind < ERROR_KIND_COUNT; kind++) {
        if (status < kinds[kind].first || status > kinds[kind].last)
            continue;
        counters->errors[kind]++;
        if (status_is_link_fault(status))
            counters->last_fault = (uint64_t)time(NULL) * ERROR_KIND_COUNT + kind;
    }
}

struct fault counters_last_fault(const struct counters *counters)
{
    uint64_t word = counters->last_fault;

    return (struct fault){word / ERROR_KIND_COUNT, (unsigned)(word % ERROR_KIND_COUNT)};
}

const char *error_kind_name(unsigned kind)
{
    return kinds[kind].name;
}

const char *rung_name(enum rung rung)
{
    static const char *const names[] = {
        [RUNG_DRAIN] = "drain", [RUNG_CLEAR_HALT] = "clear_halt", [RUNG_ABORT] = "abort",
        [RUNG_RESET] = "reset", [RUNG_REOPEN] = "reopen",
    };

    return names[rung];
}
