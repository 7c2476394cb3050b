#include "acsctl/memory/keyring.h"

#include <string.h>

enum {
    /* The reader has the volatile key slots 0 and 1, and most programs use slot 0. */
    KEY_SLOT = 0x01,
    AUTHENTICATE_A = 0x60,
    AUTHENTICATE_B = 0x61,
};

static const uint8_t directory_key[KEY_SIZE] = {0xA0, 0xA1, 0xA2, 0xA3, 0xA4, 0xA5};
static const uint8_t ndef_key[KEY_SIZE] = {0xD3, 0xF7, 0xD3, 0xF7, 0xD3, 0xF7};
const uint8_t factory_key[KEY_SIZE] = {0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF};

const uint8_t *sector_public_key(size_t sector)
{
    return sector == 0 || sector == SECOND_DIRECTORY ? directory_key : ndef_key;
}

/* The copy above of a key that everyone knows, or NULL. */
static const uint8_t *as_public_key(const uint8_t *key)
{
    static const uint8_t *const public_keys[] = {directory_key, ndef_key, factory_key};

    for (size_t i = 0; i < COUNT_OF(public_keys); i++) {
        if (memcmp(key, public_keys[i], KEY_SIZE) == 0)
            return public_keys[i];
    }
    return NULL;
}

static void forget_what_a_reset_may_undo(struct tag *tag)
{
    struct keyring *ring = tag->details;

    if (ring->resets != tag->resets) {
        ring->in_reader = NULL;
        ring->opened = NULL;
    }
    ring->resets = tag->resets;
}

static bool load_key(struct tag *tag, const uint8_t *key)
{
    struct keyring *ring = tag->details;

    if (key == ring->in_reader)
        return true;
    ring->in_reader = key;
    if (key != factory_key)
        ring->reader_needs_factory_key = true;
    if (tag_command_with(tag, BYTES(0xFF, 0x82, 0x00, KEY_SLOT), (struct bytes){key, KEY_SIZE}))
        return true;
    /* Going on would try whatever key is there. */
    tag->lost = true;
    return false;
}

static bool try_key(struct tag *tag, size_t sector, enum key_role role, const uint8_t *key)
{
    struct keyring *ring = tag->details;
    uint8_t type = role == KEY_A ? AUTHENTICATE_A : AUTHENTICATE_B;

    forget_what_a_reset_may_undo(tag);
    ring->opened = NULL;
    if (!load_key(tag, key))
        return false;
    if (!tag_command_with(tag, BYTES(0xFF, 0x86, 0x00, 0x00),
                          BYTES(0x01, 0x00, (uint8_t)sector_start(sector), type, KEY_SLOT))) {
        tag_revive(tag);
        return false;
    }
    ring->sectors[sector][role].key = key;
    ring->last_that_fitted = key;
    ring->opened = &ring->sectors[sector][role];
    return true;
}

/* Each failure costs a reset, so the key that fitted last comes first. */
static bool search(struct tag *tag, size_t sector, enum key_role role)
{
    const struct keyring *ring = tag->details;
    const uint8_t *candidates[MAX_KEYS + 2];
    const uint8_t *first = ring->last_that_fitted;
    size_t count = 0;

    if (role == KEY_A)
        candidates[count++] = sector_public_key(sector);
    for (size_t i = 0; i < tag->keys->classic_count; i++)
        candidates[count++] = tag->keys->classic[i];
    candidates[count++] = factory_key;
    for (size_t i = 0; i < count; i++) {
        if (candidates[i] == first && try_key(tag, sector, role, first))
            return true;
    }
    for (size_t i = 0; i < count && !tag->lost; i++) {
        if (candidates[i] != first && try_key(tag, sector, role, candidates[i]))
            return true;
    }
    return false;
}

bool sector_is_open(const struct tag *tag, size_t sector, enum key_role role)
{
    const struct keyring *ring = tag->details;

    return ring->resets == tag->resets && ring->opened == &ring->sectors[sector][role];
}

bool sector_open(struct tag *tag, size_t sector, enum key_role role)
{
    struct keyring *ring = tag->details;
    struct key_search *known = &ring->sectors[sector][role];

    if (sector_is_open(tag, sector, role))
        return true;
    if (known->key != NULL && try_key(tag, sector, role, known->key))
        return true;
    if (!known->all_keys_failed && search(tag, sector, role))
        return true;
    known->all_keys_failed = true;
    return tag_fail(tag, REFUSED,
                    "sector %zu of the tag is protected; give its key with --key or --key-file",
                    sector);
}

const uint8_t *sector_key(const struct tag *tag, size_t sector, enum key_role role)
{
    const struct keyring *ring = tag->details;

    return ring->sectors[sector][role].key;
}

void keyring_note_refusal(struct tag *tag)
{
    struct keyring *ring = tag->details;

    ring->opened = NULL;
}

static void note_key(struct keyring *ring, struct key_search *known, const uint8_t *key)
{
    if (ring->in_reader == known->written)
        ring->in_reader = NULL;
    memcpy(known->written, key, KEY_SIZE);
    known->all_keys_failed = false;
    known->key = as_public_key(key);
    if (known->key == NULL)
        known->key = known->written;
}

void keyring_note_trailer(struct tag *tag, size_t sector, const uint8_t *trailer)
{
    struct keyring *ring = tag->details;

    note_key(ring, &ring->sectors[sector][KEY_A], trailer);
    note_key(ring, &ring->sectors[sector][KEY_B], trailer + KEY_B_AT);
    ring->opened = NULL;
}

void keyring_put_away(struct tag *tag)
{
    const struct keyring *ring = tag->details;

    /* The reader starts with the factory's key in that slot, and programs rely on that. */
    if (ring->reader_needs_factory_key)
        tag->port->tell_reader(tag->port->context, BYTES(0xFF, 0x82, 0x00, KEY_SLOT, KEY_SIZE, 0xFF,
                                                         0xFF, 0xFF, 0xFF, 0xFF, 0xFF));
    if (ring->opened != NULL && as_public_key(ring->opened->key) == NULL)
        tag_revive(tag);
}
