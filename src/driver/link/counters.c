#include "driver/link/counters.h"

#include <time.h>

void counters_start(struct counters *counters)
{
    counters->since = (uint64_t)time(NULL);
}

static enum error_kind kind_of(enum status status)
{
    switch (status) {
    case ST_CARD_MUTE:
    case ST_CARD_GARBLED:
    case ST_CARD_PROTOCOL:
        return ERROR_CARD;
    case ST_REFUSED:
        return ERROR_REFUSED;
    case ST_BAD_ATR:
        return ERROR_BAD_ATR;
    case ST_BAD_REPLY:
        return ERROR_BAD_REPLY;
    case ST_FAILS_COMMANDS:
        return ERROR_FAILING;
    case ST_TIMEOUT:
        return ERROR_TIMEOUT;
    case ST_STALLED:
        return ERROR_STALL;
    case ST_IO:
        return ERROR_TRANSFER;
    case ST_GONE:
    case ST_NO_ROUTE:
        return ERROR_LOST;
    case ST_CLAIMED:
    case ST_DENIED:
        return ERROR_ACCESS;
    default:
        return ERROR_KIND_COUNT;
    }
}

void counters_add_error(struct counters *counters, enum status status)
{
    enum error_kind kind = kind_of(status);

    if (kind == ERROR_KIND_COUNT)
        return;
    counters->errors[kind]++;
    if (status_is_link_fault(status))
        counters->last_fault = (uint64_t)time(NULL) * ERROR_KIND_COUNT + kind;
}

struct fault counters_last_fault(const struct counters *counters)
{
    uint64_t word = counters->last_fault;

    return (struct fault){word / ERROR_KIND_COUNT, (enum error_kind)(word % ERROR_KIND_COUNT)};
}

const char *error_kind_name(enum error_kind kind)
{
    static const char *const names[] = {
        [ERROR_CARD] = "card",           [ERROR_REFUSED] = "refused",   [ERROR_BAD_ATR] = "bad_atr",
        [ERROR_BAD_REPLY] = "bad_reply", [ERROR_FAILING] = "failing",   [ERROR_TIMEOUT] = "timeout",
        [ERROR_STALL] = "stall",         [ERROR_TRANSFER] = "transfer", [ERROR_LOST] = "lost",
        [ERROR_ACCESS] = "access",
    };

    return names[kind];
}

const char *rung_name(enum rung rung)
{
    static const char *const names[] = {
        [RUNG_DRAIN] = "drain", [RUNG_CLEAR_HALT] = "clear_halt", [RUNG_ABORT] = "abort",
        [RUNG_RESET] = "reset", [RUNG_REOPEN] = "reopen",
    };

    return names[rung];
}
