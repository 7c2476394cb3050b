/* Which keys are tried on a sector of a MIFARE Classic, and in which order. No I/O. */
#pragma once

#include "acsctl/memory/keys.h"

extern const uint8_t factory_key[KEY_SIZE];

/* The key A that NXP publishes for a directory's sector, or for any other that phones read. */
const uint8_t *sector_public_key(size_t sector);
bool key_is_public(const uint8_t *key);

static inline bool keys_are_equal(const uint8_t *a, const uint8_t *b)
{
    return bytes_equal((struct bytes){a, KEY_SIZE}, (struct bytes){b, KEY_SIZE});
}

/* A key to try, and the table that gave it, or NULL. */
struct candidate {
    const uint8_t *key;
    const struct key_table *table;
};

/* No key is there twice. */
struct candidates {
    /* There are also two public keys and the factory's. */
    struct candidate items[MAX_KEY_TABLES + MAX_KEYS + 3];
    size_t count;
};

/*
 * Each failure costs a reset, so what has fitted last in that role comes first: the same table's
 * key for this sector, or else the same key. Until then, `last_fit` is zeros.
 */
struct candidates key_candidates(const struct tag_keys *keys, size_t sector, enum key_role role,
                                 struct candidate last_fit);
