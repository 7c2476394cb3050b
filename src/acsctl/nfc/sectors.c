#include "acsctl/nfc/sectors.h"

#include "common/card/card_name.h"

enum {
    MINI_SECTORS = 5,
    SMALL_SECTORS = 32,
    SMALL_SECTOR_BLOCKS = 128,
    /* The reader has the volatile key slots 0 and 1, and most programs use slot 0. */
    KEY_SLOT = 0x01,
    AUTHENTICATE_A = 0x60,
    WITH_TRAILERS = 0x8000,
};

static const uint8_t directory_key[KEY_SIZE] = {0xA0, 0xA1, 0xA2, 0xA3, 0xA4, 0xA5};
static const uint8_t ndef_key[KEY_SIZE] = {0xD3, 0xF7, 0xD3, 0xF7, 0xD3, 0xF7};
const uint8_t factory_key[KEY_SIZE] = {0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF};

size_t sector_count(const struct tag *tag)
{
    if (tag->card_name == NAME_MINI)
        return MINI_SECTORS;
    return tag->card_name == NAME_CLASSIC_4K ? MAX_SECTORS : SECOND_DIRECTORY;
}

size_t sector_of(size_t block)
{
    return block < SMALL_SECTOR_BLOCKS ? block / 4
                                       : SMALL_SECTORS + (block - SMALL_SECTOR_BLOCKS) / 16;
}

size_t sector_start(size_t sector)
{
    return sector < SMALL_SECTORS ? 4 * sector
                                  : SMALL_SECTOR_BLOCKS + 16 * (sector - SMALL_SECTORS);
}

size_t sector_trailer(size_t sector)
{
    return sector_start(sector + 1) - 1;
}

const uint8_t *sector_public_key(size_t sector)
{
    return sector == 0 || sector == SECOND_DIRECTORY ? directory_key : ndef_key;
}

size_t classic_address(const struct tag *tag, size_t block)
{
    bool is_trailer = block == sector_trailer(sector_of(block));

    return block | (is_trailer && tag_reader(tag)->skips_trailers ? WITH_TRAILERS : 0);
}

static void forget_what_a_reset_may_undo(const struct tag *tag, struct keyring *ring)
{
    if (ring->resets != tag->resets) {
        ring->in_reader = NULL;
        ring->opened = NULL;
    }
    ring->resets = tag->resets;
}

static bool try_key(struct tag *tag, struct keyring *ring, size_t sector, enum key_role role,
                    const uint8_t *key)
{
    forget_what_a_reset_may_undo(tag, ring);
    ring->opened = NULL;
    if (key != ring->in_reader) {
        ring->in_reader = key;
        ring->reader_needs_factory_key |= key != factory_key;
        if (!tag_command_with(tag, BYTES(0xFF, 0x82, 0x00, KEY_SLOT),
                              (struct bytes){key, KEY_SIZE})) {
            /* Going on would try whatever key is there. */
            tag->lost = true;
            return false;
        }
    }
    if (!tag_command_with(tag, BYTES(0xFF, 0x86, 0x00, 0x00),
                          BYTES(0x01, 0x00, (uint8_t)sector_start(sector),
                                (uint8_t)(AUTHENTICATE_A + (role == KEY_B)), KEY_SLOT)))
        return tag_revive(tag);
    ring->last_that_fitted = ring->sectors[sector][role].key = key;
    ring->opened = &ring->sectors[sector][role];
    return true;
}

/* Each failure costs a reset, so the key that fitted last comes first. */
static bool search(struct tag *tag, struct keyring *ring, size_t sector, enum key_role role)
{
    const uint8_t *candidates[MAX_KEYS + 2];
    const uint8_t *first = NULL;
    size_t count = 0;

    if (role == KEY_A)
        candidates[count++] = sector_public_key(sector);
    for (size_t i = 0; i < tag->keys->classic_count; i++)
        candidates[count++] = tag->keys->classic[i];
    candidates[count++] = factory_key;
    for (size_t i = 0; i < count; i++)
        first = candidates[i] == ring->last_that_fitted ? candidates[i] : first;
    if (first != NULL && try_key(tag, ring, sector, role, first))
        return true;
    for (size_t i = 0; i < count && !tag->lost; i++) {
        if (candidates[i] != first && try_key(tag, ring, sector, role, candidates[i]))
            return true;
    }
    return false;
}

bool sector_open(struct tag *tag, struct keyring *ring, size_t sector, enum key_role role)
{
    struct key_search *known = &ring->sectors[sector][role];

    forget_what_a_reset_may_undo(tag, ring);
    if (ring->opened == known ||
        (known->key != NULL && try_key(tag, ring, sector, role, known->key)))
        return true;
    known->all_keys_failed = known->all_keys_failed || !search(tag, ring, sector, role);
    return !known->all_keys_failed ||
           tag_fail(tag, REFUSED,
                    "sector %zu of the tag is protected; give its key with --key or --key-file",
                    sector);
}

static bool is_public(const uint8_t *key)
{
    return key == directory_key || key == ndef_key || key == factory_key;
}

void keyring_put_away(struct tag *tag)
{
    const struct keyring *ring = tag->details;

    /* The reader starts with the factory's key in that slot, and programs rely on that. */
    if (ring->reader_needs_factory_key)
        tag->port->tell_reader(tag->port->context, BYTES(0xFF, 0x82, 0x00, KEY_SLOT, KEY_SIZE, 0xFF,
                                                         0xFF, 0xFF, 0xFF, 0xFF, 0xFF));
    if (ring->opened != NULL && !is_public(ring->opened->key))
        tag_revive(tag);
}
