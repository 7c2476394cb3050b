/* The user's secrets for tags. */
#pragma once

#include "acsctl/memory/sectors.h"

enum {
    PASSWORD_SIZE = 4,
    ULTRALIGHT_C_KEY_SIZE = 16,
    /* Two for each sector of a Classic 4K. */
    MAX_KEYS = 80,
    /* A list can be in either of two orders, and a restore adds the keys of its dump. */
    MAX_KEY_TABLES = 3,
};

/* Keys that are each meant for one sector, as its key A or its key B. */
struct key_table {
    uint8_t keys[MAX_SECTORS][KEY_ROLES][KEY_SIZE];
    bool has_key[MAX_SECTORS][KEY_ROLES];
};

struct tag_keys {
    /* These are tried on every sector, after the tables' keys for it. */
    uint8_t classic[MAX_KEYS][KEY_SIZE];
    size_t classic_count;
    struct key_table tables[MAX_KEY_TABLES];
    size_t table_count;
    uint8_t password[PASSWORD_SIZE];
    bool has_password;
    uint8_t ultralight_c[ULTRALIGHT_C_KEY_SIZE];
    bool has_ultralight_c;
};

bool is_size_of_key(size_t size);
/* Tells the kind of key by its size. Returns NULL, or why it does not take it. */
const char *tag_keys_add(struct tag_keys *keys, struct bytes key);
/* An empty table, which is tried after the earlier ones. */
struct key_table *tag_keys_add_table(struct tag_keys *keys);
/* Ignores a sector that no card has. */
void key_table_put(struct key_table *table, size_t sector, enum key_role role, const uint8_t *key);
/* NULL if it has none. */
const uint8_t *key_table_get(const struct key_table *table, size_t sector, enum key_role role);
void tag_keys_wipe(struct tag_keys *keys);
