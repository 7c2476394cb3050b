/* Which tag each row of a batch belongs to. Rows are counted from 0. */
#pragma once

#include "acsctl/memory/tag.h"

enum row_state {
    ROW_FREE,
    /* A write has begun, so the tag may hold the row. No other tag may get it. */
    ROW_STARTED,
    ROW_WRITTEN,
};

struct ledger_entry {
    enum row_state state;
    uint8_t uid[MAX_UID_SIZE];
    size_t uid_size;
};

struct ledger {
    struct ledger_entry *entries;
    size_t row_count;
};

struct ledger ledger_new(size_t row_count);
void ledger_free(struct ledger *ledger);
void ledger_set(struct ledger *ledger, size_t row, enum row_state state, struct bytes uid);
struct bytes ledger_uid(const struct ledger *ledger, size_t row);
size_t ledger_count(const struct ledger *ledger, enum row_state state);
/* False if no row belongs to that tag, or if its UID is not fixed. */
bool ledger_find_tag(const struct ledger *ledger, struct bytes uid, size_t *row);

/* False for a tag that gives no UID, or another at each tap. */
bool uid_is_fixed(struct bytes uid);
