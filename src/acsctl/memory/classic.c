#include "acsctl/memory/classic.h"

#include <string.h>

enum {
    /* In P1, for a reader that steps over trailers. */
    WITH_TRAILERS = 0x8000,
};

/* The keys that may do something. */
struct roles {
    bool has[KEY_ROLES];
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

static struct roles roles_for_block(const uint8_t *trailer, size_t block, enum block_right right)
{
    return (struct roles){
        {block_allows(trailer, block, right, KEY_A), block_allows(trailer, block, right, KEY_B)}};
}

static struct roles roles_for_trailer(const uint8_t *trailer, enum trailer_right right)
{
    return (struct roles){
        {trailer_allows(trailer, right, KEY_A), trailer_allows(trailer, right, KEY_B)}};
}

static bool knows_key(const struct tag *tag, size_t sector, struct roles roles, enum key_role role)
{
    return roles.has[role] && sector_key(tag, sector, role) != NULL;
}

static bool open_as_one_of(struct tag *tag, size_t sector, struct roles roles)
{
    bool prefers_b = knows_key(tag, sector, roles, KEY_B) &&
                     (sector_is_open(tag, sector, KEY_B) || !knows_key(tag, sector, roles, KEY_A));

    if (roles.has[KEY_A] && !prefers_b && sector_open(tag, sector, KEY_A))
        return true;
    if (roles.has[KEY_B] && sector_open(tag, sector, KEY_B))
        return true;
    return tag_fail(tag, REFUSED,
                    "sector %zu of the tag is protected; give its key %c with --key or --key-file",
                    sector, roles.has[KEY_B] ? 'B' : 'A');
}

static bool read_with(struct tag *tag, size_t block, size_t count, enum key_role role)
{
    if (!sector_open(tag, sector_of(block), role))
        return false;
    if (!tag_read_binary(tag, address_of(tag, block), count * CLASSIC_BLOCK_SIZE)) {
        keyring_note_refusal(tag);
        return tag_fail(tag, REFUSED, "block %zu of the tag is protected from the keys at hand",
                        block);
    }
    tag_learn(tag, block, tag->reply);
    return true;
}

/* The readers take several data blocks of a sector in one command. */
static bool read_several(struct tag *tag, size_t block, size_t count)
{
    size_t sector = sector_of(block);
    const uint8_t *trailer = tag_block(tag, sector_trailer(sector)).data;
    enum key_role role = sector_is_open(tag, sector, KEY_B) ? KEY_B : KEY_A;
    size_t end = block;

    while (end < smaller(block + count, sector_trailer(sector)) &&
           block_allows(trailer, end, RIGHT_TO_READ, role))
        end++;
    return end > block + 1 && read_with(tag, block, end - block, role);
}

static bool read_one(struct tag *tag, size_t block)
{
    bool is_open_by_b = sector_is_open(tag, sector_of(block), KEY_B);

    if (read_with(tag, block, 1, is_open_by_b ? KEY_B : KEY_A))
        return true;
    return read_with(tag, block, 1, is_open_by_b ? KEY_A : KEY_B);
}

/* A trailer that is wanted anyway comes first, since it tells which blocks can be read together. */
static bool fetch(struct tag *tag, size_t block, size_t count)
{
    size_t trailer = sector_trailer(sector_of(block));
    const bool *knows_trailer = &tag->is_known[trailer * CLASSIC_BLOCK_SIZE];

    if (block < trailer && trailer < block + count && !*knows_trailer && !read_one(tag, trailer))
        return false;
    if (*knows_trailer && read_several(tag, block, count))
        return true;
    return read_one(tag, block);
}

const uint8_t *classic_load_trailer(struct tag *tag, size_t sector)
{
    if (!tag_load_block(tag, sector_trailer(sector)))
        return NULL;
    return tag_block(tag, sector_trailer(sector)).data;
}

bool classic_open_for(struct tag *tag, size_t block, enum block_right right)
{
    const uint8_t *trailer = classic_load_trailer(tag, sector_of(block));

    if (trailer == NULL)
        return false;
    if (!block_allows_any_key(trailer, block, right))
        return tag_fail(tag, REFUSED, "the access bits of sector %zu forbid that for block %zu",
                        sector_of(block), block);
    return open_as_one_of(tag, sector_of(block), roles_for_block(trailer, block, right));
}

static enum block_role block_role(struct tag *tag, size_t block)
{
    (void)tag;
    if (block == 0)
        return BLOCK_UID;
    return block_is_trailer(block) ? BLOCK_TRAILER : BLOCK_USER_MEMORY;
}

/* For a trailer, those that may write a part of it. No condition gives the parts to two keys. */
static struct roles writers_of(const uint8_t *trailer, size_t block)
{
    if (!block_is_trailer(block))
        return roles_for_block(trailer, block, RIGHT_TO_WRITE);
    if (trailer_allows_any_key(trailer, RIGHT_TO_WRITE_KEYS))
        return roles_for_trailer(trailer, RIGHT_TO_WRITE_KEYS);
    return roles_for_trailer(trailer, RIGHT_TO_WRITE_ACCESS_BITS);
}

static enum tag_access block_access(struct tag *tag, size_t block)
{
    size_t sector = sector_of(block);
    const uint8_t *trailer = classic_load_trailer(tag, sector);

    if (trailer == NULL)
        return ACCESS_PROTECTED;

    struct roles writers = writers_of(trailer, block);

    if (!writers.has[KEY_A] && !writers.has[KEY_B]) {
        tag_fail(tag, REFUSED, "sector %zu of the tag is read-only", sector);
        return ACCESS_READ_ONLY;
    }
    if (knows_key(tag, sector, writers, KEY_A) || knows_key(tag, sector, writers, KEY_B))
        return ACCESS_WRITABLE;
    return open_as_one_of(tag, sector, writers) ? ACCESS_WRITABLE : ACCESS_PROTECTED;
}

/* Key B comes first, since it is often known without a command. */
static bool has_same_keys(struct tag *tag, size_t sector, const uint8_t *content)
{
    const uint8_t *trailer = tag_block(tag, sector_trailer(sector)).data;
    const uint8_t *key_b = content + KEY_B_AT;
    bool has_same_b = trailer_shows_key_b(trailer) ? keys_are_equal(trailer + KEY_B_AT, key_b)
                                                   : sector_has_key(tag, sector, KEY_B, key_b);

    return has_same_b && sector_has_key(tag, sector, KEY_A, content);
}

bool classic_holds_trailer(struct tag *tag, size_t sector, const uint8_t *content)
{
    const uint8_t *trailer = classic_load_trailer(tag, sector);

    return trailer != NULL && trailers_have_same_access(trailer, content) &&
           has_same_keys(tag, sector, content);
}

bool classic_can_take_trailer(struct tag *tag, size_t sector, const uint8_t *content)
{
    if (!access_bits_are_valid(content))
        return tag_fail(tag, REFUSED, "those access bits would block sector %zu for good", sector);

    const uint8_t *trailer = classic_load_trailer(tag, sector);

    if (trailer == NULL)
        return false;
    if (!trailer_allows_any_key(trailer, RIGHT_TO_WRITE_ACCESS_BITS) &&
        !trailers_have_same_access(trailer, content))
        return tag_fail(tag, REFUSED, "the access bits of sector %zu can never be changed", sector);
    if (!trailer_allows_any_key(trailer, RIGHT_TO_WRITE_KEYS) &&
        !has_same_keys(tag, sector, content))
        return tag_fail(tag, REFUSED, "the access bits of sector %zu forbid a change of its keys",
                        sector);
    return tag_block_is_writable(tag, sector_trailer(sector));
}

/* A write whose answer is lost may have taken. Otherwise its refusal stays the error. */
static bool has_taken_trailer(struct tag *tag, size_t sector, const uint8_t *content)
{
    struct error refusal = tag->error;

    tag_forget(tag, sector_trailer(sector) * CLASSIC_BLOCK_SIZE, CLASSIC_BLOCK_SIZE);
    if (classic_holds_trailer(tag, sector, content))
        return true;
    return tag_fail(tag, refusal.exit_code, "%s", refusal.text);
}

/* Takes a trailer, or data blocks of one sector that the same keys may write. */
static bool store(struct tag *tag, size_t block, struct bytes data)
{
    size_t sector = sector_of(block);
    bool is_allowed = block_is_trailer(block) ? classic_can_take_trailer(tag, sector, data.data)
                                              : tag_block_is_writable(tag, block);

    if (!is_allowed)
        return false;
    if (!open_as_one_of(tag, sector,
                        writers_of(tag_block(tag, sector_trailer(sector)).data, block)))
        return false;

    bool is_stored = tag_update_binary(tag, address_of(tag, block), data);

    if (!is_stored)
        keyring_note_refusal(tag);
    if (!block_is_trailer(block))
        return is_stored;
    keyring_note_trailer(tag, sector, data.data);
    return is_stored || has_taken_trailer(tag, sector, data.data);
}

/* Key A reads as zeros, so the key that has opened the sector is compared in its place. */
static bool block_holds(const struct tag *tag, size_t block, struct bytes content)
{
    struct bytes held = tag_block(tag, block);
    const uint8_t *key_a = sector_key(tag, sector_of(block), KEY_A);

    if (!block_is_trailer(block))
        return bytes_equal(held, content);
    return key_a != NULL && keys_are_equal(key_a, content.data) &&
           trailers_have_same_access(held.data, content.data);
}

static void add_key(struct tag *tag, size_t sector, enum key_role role, json_t *unknown)
{
    size_t at = sector_trailer(sector) * CLASSIC_BLOCK_SIZE + key_offset(role);

    if (sector_key(tag, sector, role) != NULL || sector_open(tag, sector, role))
        memcpy(tag->memory + at, sector_key(tag, sector, role), KEY_SIZE);
    else
        json_array_append_new(unknown, json_string(key_name(sector, role).text));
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
