#include "acsctl/batch/ledger.h"

#include <stdlib.h>

enum {
    /* ISO/IEC 14443-3 marks a random UID by this size and first byte. */
    RANDOM_UID_SIZE = 4,
    RANDOM_UID_MARK = 0x08,
};

struct ledger ledger_new(size_t row_count)
{
    return (struct ledger){allocate(row_count, sizeof(struct ledger_entry)), row_count};
}

void ledger_free(struct ledger *ledger)
{
    free(ledger->entries);
}

void ledger_set(struct ledger *ledger, size_t row, enum row_state state, struct bytes uid)
{
    struct ledger_entry entry = {.state = state};
    struct buffer copy = BUFFER_OVER(entry.uid);

    put(&copy, uid);
    entry.uid_size = copy.size;
    ledger->entries[row] = entry;
}

struct bytes ledger_uid(const struct ledger *ledger, size_t row)
{
    return (struct bytes){ledger->entries[row].uid, ledger->entries[row].uid_size};
}

size_t ledger_count(const struct ledger *ledger, enum row_state state)
{
    size_t count = 0;

    for (size_t row = 0; row < ledger->row_count; row++) {
        if (ledger->entries[row].state == state)
            count++;
    }
    return count;
}

bool ledger_find_tag(const struct ledger *ledger, struct bytes uid, size_t *row)
{
    if (!uid_is_fixed(uid))
        return false;
    for (size_t each = 0; each < ledger->row_count; each++) {
        if (ledger->entries[each].state != ROW_FREE && bytes_equal(ledger_uid(ledger, each), uid)) {
            *row = each;
            return true;
        }
    }
    return false;
}

bool uid_is_fixed(struct bytes uid)
{
    return uid.size > 0 && !(uid.size == RANDOM_UID_SIZE && uid.data[0] == RANDOM_UID_MARK);
}
