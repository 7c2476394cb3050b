#include "acsctl/memory/keys.h"

#include <assert.h>
#include <string.h>

static const char *add_password(struct tag_keys *keys, struct bytes password)
{
    if (keys->has_password && !bytes_equal(password, BYTES_OF(keys->password)))
        return "only one password may be given, since tags count failures";
    memcpy(keys->password, password.data, password.size);
    keys->has_password = true;
    return NULL;
}

static const char *add_ultralight_c_key(struct tag_keys *keys, struct bytes key)
{
    if (keys->has_ultralight_c && !bytes_equal(key, BYTES_OF(keys->ultralight_c)))
        return "only one Ultralight C key may be given";
    memcpy(keys->ultralight_c, key.data, key.size);
    keys->has_ultralight_c = true;
    return NULL;
}

static const char *add_classic_key(struct tag_keys *keys, struct bytes key)
{
    for (size_t i = 0; i < keys->classic_count; i++) {
        if (bytes_equal(key, BYTES_OF(keys->classic[i])))
            return NULL;
    }
    if (keys->classic_count == MAX_KEYS)
        return "acsctl takes at most 80 keys and does not search for keys, since each wrong one "
               "costs a reset of the tag for every sector; give only this tag's own";
    memcpy(keys->classic[keys->classic_count++], key.data, key.size);
    return NULL;
}

bool is_size_of_key(size_t size)
{
    return size == KEY_SIZE || size == PASSWORD_SIZE || size == ULTRALIGHT_C_KEY_SIZE;
}

const char *tag_keys_add(struct tag_keys *keys, struct bytes key)
{
    switch (key.size) {
    case KEY_SIZE:
        return add_classic_key(keys, key);
    case PASSWORD_SIZE:
        return add_password(keys, key);
    case ULTRALIGHT_C_KEY_SIZE:
        return add_ultralight_c_key(keys, key);
    default:
        return "a MIFARE Classic key has 6 bytes in hex, an NTAG's password 4, and an Ultralight "
               "C's key 16";
    }
}

struct key_table *tag_keys_add_table(struct tag_keys *keys)
{
    assert(keys->table_count < MAX_KEY_TABLES);
    return &keys->tables[keys->table_count++];
}

void key_table_put(struct key_table *table, size_t sector, enum key_role role, const uint8_t *key)
{
    if (sector >= MAX_SECTORS)
        return;
    memcpy(table->keys[sector][role], key, KEY_SIZE);
    table->has_key[sector][role] = true;
}

const uint8_t *key_table_get(const struct key_table *table, size_t sector, enum key_role role)
{
    return table->has_key[sector][role] ? table->keys[sector][role] : NULL;
}

void tag_keys_wipe(struct tag_keys *keys)
{
    explicit_bzero(keys, sizeof(*keys));
}
