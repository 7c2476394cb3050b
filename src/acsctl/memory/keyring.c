#include "acsctl/memory/keyring.h"

#include "acsctl/memory/access_bits.h"

#include <string.h>

enum {
    /* The reader has the volatile key slots 0 and 1, and most programs use slot 0. */
    KEY_SLOT = 0x01,
    AUTHENTICATE_A = 0x60,
    AUTHENTICATE_B = 0x61,
};

static void forget_what_a_reset_may_undo(struct tag *tag)
{
    struct keyring *ring = tag->details;

    if (ring->resets != tag->resets) {
        ring->knows_readers_key = false;
        ring->opened = NULL;
    }
    ring->resets = tag->resets;
}

static bool load_key(struct tag *tag, const uint8_t *key)
{
    struct keyring *ring = tag->details;

    if (ring->knows_readers_key && keys_are_equal(key, ring->readers_key))
        return true;
    ring->knows_readers_key = true;
    memcpy(ring->readers_key, key, KEY_SIZE);
    if (!keys_are_equal(key, factory_key))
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
    struct sector_key *known = &ring->sectors[sector][role];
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
    known->state = KEY_FOUND;
    memmove(known->bytes, key, KEY_SIZE);
    ring->opened = known;
    return true;
}

static bool search(struct tag *tag, size_t sector, enum key_role role)
{
    struct keyring *ring = tag->details;
    struct candidates candidates = key_candidates(tag->keys, sector, role, ring->last_fit[role]);

    for (size_t i = 0; i < candidates.count && !tag->lost; i++) {
        if (try_key(tag, sector, role, candidates.items[i].key)) {
            ring->last_fit[role] = candidates.items[i];
            return true;
        }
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
    struct sector_key *known = &ring->sectors[sector][role];
    bool has_bytes = known->state == KEY_FOUND || known->state == KEY_WRITTEN;

    if (sector_is_open(tag, sector, role))
        return true;
    if (has_bytes && try_key(tag, sector, role, known->bytes))
        return true;
    if (known->state != KEY_NOT_AT_HAND && search(tag, sector, role))
        return true;
    /* A lost tag has refused no key, and a purse asks again once it is back. */
    if (!tag->lost)
        known->state = KEY_NOT_AT_HAND;
    return tag_fail(tag, REFUSED,
                    "sector %zu of the tag is protected; give its key with --key or --key-file",
                    sector);
}

const uint8_t *sector_key(const struct tag *tag, size_t sector, enum key_role role)
{
    const struct keyring *ring = tag->details;
    const struct sector_key *known = &ring->sectors[sector][role];

    return known->state == KEY_FOUND ? known->bytes : NULL;
}

bool sector_has_key(struct tag *tag, size_t sector, enum key_role role, const uint8_t *key)
{
    const uint8_t *known = sector_key(tag, sector, role);

    if (known != NULL)
        return keys_are_equal(known, key);
    return try_key(tag, sector, role, key);
}

void keyring_note_refusal(struct tag *tag)
{
    struct keyring *ring = tag->details;

    ring->opened = NULL;
}

void keyring_note_trailer(struct tag *tag, size_t sector, const uint8_t *trailer)
{
    struct keyring *ring = tag->details;

    /* A key B that can be read gives no access, so the card would refuse the next command. */
    if (trailer_shows_key_b(trailer) && sector_is_open(tag, sector, KEY_B))
        ring->opened = NULL;
    for (enum key_role role = KEY_A; role < KEY_ROLES; role++) {
        struct sector_key *known = &ring->sectors[sector][role];
        const uint8_t *written = trailer + key_offset(role);

        if (known->state == KEY_FOUND && keys_are_equal(known->bytes, written))
            continue;
        known->state = KEY_WRITTEN;
        memcpy(known->bytes, written, KEY_SIZE);
        if (ring->opened == known)
            ring->opened = NULL;
    }
}

void keyring_put_away(struct tag *tag)
{
    const struct keyring *ring = tag->details;

    /* The reader starts with the factory's key in that slot, and programs rely on that. */
    if (ring->reader_needs_factory_key)
        tag->port->load_factory_key(tag->port->context, KEY_SLOT);
    if (ring->opened != NULL && !key_is_public(ring->opened->bytes))
        tag_revive(tag);
}
