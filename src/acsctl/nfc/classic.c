/* MIFARE Classic, with NDEF in the sectors that its application directory (MAD) names. */
#include "acsctl/nfc/sectors.h"
#include "acsctl/nfc/tlv.h"
#include "common/card/card_name.h"

#include <string.h>

enum {
    HAS_DIRECTORY = 0x80,
    DIRECTORY_VERSION = 0x03,
    NDEF_WRITE_ACCESS = 0x03,
};

/* Sets of access conditions. Bit N stands for the condition whose C1 C2 C3 spell N in binary. */
enum {
    WRITTEN_WITH_A = 1 << 0,
    WRITTEN_WITH_B = 1 << 0 | 1 << 3 | 1 << 4 | 1 << 6,
    /* For a trailer. A key B that can be read is mere data, and opens nothing. */
    SHOWS_KEY_B = 1 << 0 | 1 << 1 | 1 << 2,
};

static bool read_with(struct tag *tag, size_t block, enum key_role role)
{
    struct keyring *ring = tag->details;

    if (!sector_open(tag, ring, sector_of(block), role))
        return false;
    if (tag_read_binary(tag, classic_address(tag, block), CLASSIC_BLOCK_SIZE))
        return tag_learn(tag, block, tag->reply);
    ring->opened = NULL;
    return tag_fail(tag, REFUSED, "block %zu of the tag is protected from the keys at hand", block);
}

static bool fetch(struct tag *tag, size_t block, size_t count)
{
    const struct keyring *ring = tag->details;
    bool open_by_b = ring->opened == &ring->sectors[sector_of(block)][KEY_B];

    (void)count;
    return read_with(tag, block, open_by_b ? KEY_B : KEY_A) ||
           read_with(tag, block, open_by_b ? KEY_A : KEY_B);
}

/* NULL if it cannot be read. */
static const uint8_t *trailer_of(struct tag *tag, size_t sector)
{
    size_t at = sector_trailer(sector) * CLASSIC_BLOCK_SIZE;

    return tag_load(tag, at, CLASSIC_BLOCK_SIZE) ? tag->memory + at : NULL;
}

/* For a block whose trailer has been read. In a large sector five blocks share a condition. */
static bool condition_is_among(const struct tag *tag, size_t block, unsigned set)
{
    size_t first = sector_start(sector_of(block));
    size_t trailer = sector_trailer(sector_of(block));
    const uint8_t *bits = tag->memory + trailer * CLASSIC_BLOCK_SIZE + ACCESS_BITS_AT;
    size_t group = (block - first) / ((trailer - first) / 3);
    int condition = (bits[1] >> (4 + group) & 1) << 2 | (bits[2] >> group & 1) << 1 |
                    (bits[2] >> (4 + group) & 1);

    return (set >> condition & 1) != 0;
}

static bool open_for_writing(struct tag *tag, size_t block)
{
    size_t sector = sector_of(block);
    bool has_key_b = !condition_is_among(tag, sector_trailer(sector), SHOWS_KEY_B);

    return (condition_is_among(tag, block, WRITTEN_WITH_A) &&
            sector_open(tag, tag->details, sector, KEY_A)) ||
           (has_key_b && sector_open(tag, tag->details, sector, KEY_B)) ||
           tag_fail(tag, REFUSED,
                    "sector %zu of the tag is protected; give its key B with --key or --key-file",
                    sector);
}

static enum tag_access block_access(struct tag *tag, size_t block)
{
    const uint8_t *trailer = trailer_of(tag, sector_of(block));

    if (trailer == NULL)
        return ACCESS_PROTECTED;
    /* The factory's general-purpose byte says nothing about NDEF. */
    if ((tag->state != TAG_BLANK && trailer[GENERAL_PURPOSE_AT] & NDEF_WRITE_ACCESS) ||
        !condition_is_among(tag, block, WRITTEN_WITH_B)) {
        tag_fail(tag, REFUSED, "sector %zu of the tag is read-only", sector_of(block));
        return ACCESS_READ_ONLY;
    }
    return open_for_writing(tag, block) ? ACCESS_WRITABLE : ACCESS_PROTECTED;
}

static bool store(struct tag *tag, size_t block, struct bytes data)
{
    struct keyring *ring = tag->details;

    if (open_for_writing(tag, block) && tag_update_binary(tag, block, data))
        return true;
    ring->opened = NULL;
    return false;
}

static void give_to_ndef(struct tag *tag, size_t sector)
{
    size_t start = sector_start(sector) * CLASSIC_BLOCK_SIZE;
    size_t end = sector_trailer(sector) * CLASSIC_BLOCK_SIZE;

    if (end <= tag->memory_size) {
        memset(tag->is_reserved + start, false, end - start);
        tag->area_end = end;
    }
}

/*
 * A CRC, a byte for the publisher, and then two bytes for each sector after the directory's. Phones
 * write wrong CRCs and check none.
 */
static bool take_directory(struct tag *tag, size_t own_sector)
{
    size_t at = (own_sector == 0 ? 1 : sector_start(own_sector)) * CLASSIC_BLOCK_SIZE;
    size_t size = sector_trailer(own_sector) * CLASSIC_BLOCK_SIZE - at;

    if (!tag_load(tag, at, size))
        return false;
    for (size_t entry = 1; entry < size / 2; entry++) {
        if (bytes_equal((struct bytes){tag->memory + at + 2 * entry, 2}, NDEF_APPLICATION))
            give_to_ndef(tag, own_sector + entry);
    }
    return true;
}

/* Android uses both directories of a 4K, yet marks it as version 1, which has only the first. */
static bool take_directories(struct tag *tag, uint8_t general_purpose)
{
    if (!take_directory(tag, 0))
        return false;
    return tag->card_name != NAME_CLASSIC_4K || take_directory(tag, SECOND_DIRECTORY) ||
           ((general_purpose & DIRECTORY_VERSION) != 2 && !tag->lost);
}

static bool open_blank(struct tag *tag)
{
    for (size_t sector = 1; sector < MAX_SECTORS; sector++) {
        if (sector != SECOND_DIRECTORY)
            give_to_ndef(tag, sector);
    }
    tag->state = TAG_BLANK;
    tlv_place_head(tag, 0);
    return tag_fail(tag, BAD_TAG, "the tag is blank: it is not formatted for NDEF");
}

static bool open_tag(struct tag *tag)
{
    tag->block_size = CLASSIC_BLOCK_SIZE;
    tag->memory_size = sector_start(sector_count(tag)) * CLASSIC_BLOCK_SIZE;
    tag->takes = TAKES_CLASSIC_KEYS;
    tag->state = TAG_UNREADABLE;
    memset(tag->is_reserved, true, tag->memory_size);

    const uint8_t *trailer = trailer_of(tag, 0);

    if (trailer == NULL)
        return false;

    /* To know that a tag is blank takes reading all of it, which a mere read is spared. */
    if (tag->purpose != FOR_READING && classic_has_factory_trailer(tag, 0) && classic_is_blank(tag))
        return open_blank(tag);
    if (trailer[GENERAL_PURPOSE_AT] & HAS_DIRECTORY &&
        !take_directories(tag, trailer[GENERAL_PURPOSE_AT]))
        return false;
    if (tag->area_end > 0)
        return tlv_open(tag, NULL);
    tag->state = TAG_UNFORMATTED;
    return tag_fail(
        tag, BAD_TAG,
        "the tag has no NDEF sectors; `acsctl tag write --force` makes them only on a tag "
        "that holds no data and has the factory's sector trailers");
}

/* A tag gives zeros for key A, and for key B unless that is mere data. */
static void add_keys(struct tag *tag, json_t *unknown)
{
    struct keyring *ring = tag->details;

    for (size_t sector = 0; sector < sector_count(tag); sector++) {
        size_t at = sector_trailer(sector) * CLASSIC_BLOCK_SIZE;

        for (enum key_role role = KEY_A; role < KEY_ROLES && tag->is_known[at]; role++) {
            const struct key_search *search = &ring->sectors[sector][role];

            if (role == KEY_B && condition_is_among(tag, sector_trailer(sector), SHOWS_KEY_B))
                continue;
            if (search->key != NULL || sector_open(tag, ring, sector, role))
                memcpy(tag->memory + at + (role == KEY_B ? KEY_B_AT : 0), search->key, KEY_SIZE);
            else
                json_array_append_new(unknown, json_sprintf("key %c of sector %zu",
                                                            role == KEY_A ? 'A' : 'B', sector));
        }
    }
}

const struct tag_kind classic_kind = {.type = "classic",
                                      .details_size = sizeof(struct keyring),
                                      .halts = true,
                                      .open = open_tag,
                                      .fetch = fetch,
                                      .store = store,
                                      .block_access = block_access,
                                      .lay_out = tlv_lay_out,
                                      .format = classic_format,
                                      .add_keys = add_keys,
                                      .close = keyring_put_away};
