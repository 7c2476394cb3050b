/* One transaction with the tag on a slot: the way from the tags' code to PC/SC. */
#pragma once

#include "acsctl/nfc/tag.h"
#include "acsctl/reader/connection.h"

#include <signal.h>

struct visit {
    struct tag_port port;
    struct connection connection;
    const char *slot_name;
    uint8_t atr[MAX_ATR_SIZE];
    size_t atr_size;
    bool shows_progress;
    /* -1 while no progress is on the terminal. */
    int percent_shown;
    sigset_t signals_before;
};

/* Only one that has begun is to be ended. An interruption takes effect then. */
bool visit_begin(struct visit *visit, const char *slot_name, enum family_id family, bool in_use,
                 struct problem *problem);
void visit_end(struct visit *visit);

static inline struct bytes visit_atr(const struct visit *visit)
{
    return (struct bytes){visit->atr, visit->atr_size};
}
