#include "acsctl/memory/classic.h"

#include <string.h>

enum {
    /* In P1, for a reader that steps over trailers. */
    WITH_TRAILERS = 0x8000,
};

static enum tag_opening open_tag(struct tag *tag)
{
    tag->block_size = CLASSIC_BLOCK_SIZE;
    tag->memory_size = sector_start(sector_count(tag)) * CLASSIC_BLOCK_SIZE;
    tag->takes = TAKES_CLASSIC_KEYS;
    return TAG_OPEN;
}

/* P1 and P2 of Read Binary and Update Binary. */
static size_t address_of(const struct tag *tag, size_t block)
{
    if (block_is_trailer(block) && tag_reader(tag)->skips_trailers)
        return block | WITH_TRAILERS;
    return block;
}

static bool read_with(struct tag *tag, size_t block, enum key_role role)
{
    if (!sector_open(tag, sector_of(block), role))
        return false;
    if (!tag_read_binary(tag, address_of(tag, block), CLASSIC_BLOCK_SIZE)) {
        keyring_note_refusal(tag);
        return tag_fail(tag, REFUSED, "block %zu of the tag is protected from the keys at hand",
                        block);
    }
    tag_learn(tag, block, tag->reply);
    return true;
}

static bool fetch(struct tag *tag, size_t block, size_t count)
{
    bool is_open_by_b = sector_is_open(tag, sector_of(block), KEY_B);

    (void)count;
    if (read_with(tag, block, is_open_by_b ? KEY_B : KEY_A))
        return true;
    return read_with(tag, block, is_open_by_b ? KEY_A : KEY_B);
}

const uint8_t *classic_load_trailer(struct tag *tag, size_t sector)
{
    if (!tag_load_block(tag, sector_trailer(sector)))
        return NULL;
    return tag_block(tag, sector_trailer(sector)).data;
}

static enum block_role block_role(struct tag *tag, size_t block)
{
    (void)tag;
    if (block == 0)
        return BLOCK_UID;
    return block_is_trailer(block) ? BLOCK_TRAILER : BLOCK_USER_MEMORY;
}

/* Leaves the sector open with a key that may write the block. */
static enum tag_access block_access(struct tag *tag, size_t block)
{
    size_t sector = sector_of(block);
    const uint8_t *trailer = classic_load_trailer(tag, sector);

    if (trailer == NULL)
        return ACCESS_PROTECTED;

    bool a_may_write = trailer_lets_write(trailer, block, KEY_A);
    bool b_may_write = trailer_lets_write(trailer, block, KEY_B);

    if (!a_may_write && !b_may_write) {
        tag_fail(tag, REFUSED, "sector %zu of the tag is read-only", sector);
        return ACCESS_READ_ONLY;
    }
    if (a_may_write && sector_open(tag, sector, KEY_A))
        return ACCESS_WRITABLE;
    if (b_may_write && !trailer_shows_key_b(trailer) && sector_open(tag, sector, KEY_B))
        return ACCESS_WRITABLE;
    tag_fail(tag, REFUSED,
             "sector %zu of the tag is protected; give its key B with --key or --key-file", sector);
    return ACCESS_PROTECTED;
}

static bool store(struct tag *tag, size_t block, struct bytes data)
{
    if (block_is_trailer(block) && !trailer_is_valid(data.data))
        return tag_fail(tag, REFUSED, "those access bits would block sector %zu for good",
                        sector_of(block));
    if (block_access(tag, block) != ACCESS_WRITABLE)
        return false;
    if (!tag_update_binary(tag, address_of(tag, block), data)) {
        keyring_note_refusal(tag);
        return false;
    }
    if (block_is_trailer(block))
        keyring_note_trailer(tag, sector_of(block), data.data);
    return true;
}

/* Key A reads as zeros, so the key that has opened the sector is compared in its place. */
static bool block_holds(const struct tag *tag, size_t block, struct bytes content)
{
    struct bytes held = tag_block(tag, block);
    const uint8_t *key_a = sector_key(tag, sector_of(block), KEY_A);

    if (!block_is_trailer(block))
        return bytes_equal(held, content);
    return key_a != NULL && memcmp(key_a, content.data, KEY_SIZE) == 0 &&
           memcmp(held.data + ACCESS_BITS_AT, content.data + ACCESS_BITS_AT,
                  KEY_B_AT - ACCESS_BITS_AT) == 0;
}

static void add_key(struct tag *tag, size_t sector, enum key_role role, json_t *unknown)
{
    size_t at = sector_trailer(sector) * CLASSIC_BLOCK_SIZE + (role == KEY_B ? KEY_B_AT : 0);

    if (sector_key(tag, sector, role) != NULL || sector_open(tag, sector, role))
        memcpy(tag->memory + at, sector_key(tag, sector, role), KEY_SIZE);
    else
        json_array_append_new(
            unknown, json_sprintf("key %c of sector %zu", role == KEY_A ? 'A' : 'B', sector));
}

/* A tag gives zeros for key A, and for key B unless that is mere data. */
static void add_keys(struct tag *tag, json_t *unknown)
{
    for (size_t sector = 0; sector < sector_count(tag); sector++) {
        size_t at = sector_trailer(sector) * CLASSIC_BLOCK_SIZE;

        if (!tag->is_known[at])
            continue;
        add_key(tag, sector, KEY_A, unknown);
        if (!trailer_shows_key_b(tag->memory + at))
            add_key(tag, sector, KEY_B, unknown);
    }
}

const struct tag_kind classic_kind = {.type = "classic",
                                      .details_size = sizeof(struct keyring),
                                      .halts = true,
                                      .has_sectors = true,
                                      .open = open_tag,
                                      .fetch = fetch,
                                      .store = store,
                                      .block_role = block_role,
                                      .block_access = block_access,
                                      .block_holds = block_holds,
                                      .add_keys = add_keys,
                                      .close = keyring_put_away};
