#include "acsctl/memory/key_search.h"

static const uint8_t directory_key[KEY_SIZE] = {0xA0, 0xA1, 0xA2, 0xA3, 0xA4, 0xA5};
static const uint8_t ndef_key[KEY_SIZE] = {0xD3, 0xF7, 0xD3, 0xF7, 0xD3, 0xF7};
const uint8_t factory_key[KEY_SIZE] = {0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF};

const uint8_t *sector_public_key(size_t sector)
{
    return sector == 0 || sector == SECOND_DIRECTORY ? directory_key : ndef_key;
}

bool key_is_public(const uint8_t *key)
{
    return keys_are_equal(key, directory_key) || keys_are_equal(key, ndef_key) ||
           keys_are_equal(key, factory_key);
}

static bool is_among(const struct candidates *candidates, const uint8_t *key)
{
    for (size_t i = 0; i < candidates->count; i++) {
        if (keys_are_equal(candidates->items[i].key, key))
            return true;
    }
    return false;
}

static void add(struct candidates *candidates, const uint8_t *key, const struct key_table *table)
{
    if (key != NULL && !is_among(candidates, key))
        candidates->items[candidates->count++] = (struct candidate){key, table};
}

static void add_in_usual_order(struct candidates *candidates, const struct tag_keys *keys,
                               size_t sector, enum key_role role)
{
    for (size_t i = 0; i < keys->table_count; i++)
        add(candidates, key_table_get(&keys->tables[i], sector, role), &keys->tables[i]);
    if (role == KEY_A)
        add(candidates, sector_public_key(sector), NULL);
    for (size_t i = 0; i < keys->classic_count; i++)
        add(candidates, keys->classic[i], NULL);
    add(candidates, factory_key, NULL);
    /* libfreefare makes that the key B of every sector, the directory's too. */
    if (role == KEY_B)
        add(candidates, ndef_key, NULL);
}

struct candidates key_candidates(const struct tag_keys *keys, size_t sector, enum key_role role,
                                 struct candidate last_fit)
{
    struct candidates usual = {.count = 0};
    struct candidates ordered = {.count = 0};

    add_in_usual_order(&usual, keys, sector, role);
    if (last_fit.table != NULL)
        add(&ordered, key_table_get(last_fit.table, sector, role), last_fit.table);
    if (last_fit.key != NULL && is_among(&usual, last_fit.key))
        add(&ordered, last_fit.key, NULL);
    add_in_usual_order(&ordered, keys, sector, role);
    return ordered;
}
