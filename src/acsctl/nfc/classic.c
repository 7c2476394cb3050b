/* MIFARE Classic, with NDEF in the sectors that its application directory (MAD) names. */
#include "acsctl/nfc/kinds.h"

#include "acsctl/nfc/sectors.h"
#include "acsctl/nfc/tlv.h"
#include "common/card/storage_card.h"

#include <string.h>

enum {
    BLOCK_BYTES = 16,
    /* Within a trailer. */
    ACCESS_BITS_AT = 6,
    GENERAL_PURPOSE_AT = 9,
    HAS_DIRECTORY = 0x80,
    DIRECTORY_VERSION = 0x03,
    NDEF_WRITE_ACCESS = 0x03,
    /* Without it in the address, the WalletMate II and the ACR1555U skip a trailer. */
    WITH_TRAILERS = 0x8000,
};

/* Sets of access conditions, each of which is C1 C2 C3 as a number. */
enum {
    WRITTEN_WITH_A = 1 << 0,
    WRITTEN_WITH_B = 1 << 0 | 1 << 3 | 1 << 4 | 1 << 6,
    /* For a trailer. A key B that can be read is mere data, and opens nothing. */
    SHOWS_KEY_B = 1 << 0 | 1 << 1 | 1 << 2,
};

static bool read_with(struct tag *tag, size_t block, enum key_role role)
{
    struct keyring *ring = tag->details;
    bool is_trailer = block == sector_trailer(sector_of(block));

    if (!sector_open(tag, ring, sector_of(block), role))
        return false;
    if (tag_read_binary(tag, block | (is_trailer && tag_is_on_acr1552(tag) ? WITH_TRAILERS : 0),
                        BLOCK_BYTES))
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
    size_t at = sector_trailer(sector) * BLOCK_BYTES;

    return tag_load(tag, at, BLOCK_BYTES) ? tag->memory + at : NULL;
}

/* For a block whose trailer has been read. In a large sector five blocks share a condition. */
static bool condition_is_among(const struct tag *tag, size_t block, unsigned set)
{
    size_t first = sector_start(sector_of(block));
    size_t trailer = sector_trailer(sector_of(block));
    const uint8_t *bits = tag->memory + trailer * BLOCK_BYTES + ACCESS_BITS_AT;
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
    if (trailer[GENERAL_PURPOSE_AT] & NDEF_WRITE_ACCESS ||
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

static uint8_t directory_crc(struct bytes bytes)
{
    uint8_t crc = 0xC7;

    for (size_t i = 0; i < bytes.size; i++) {
        crc ^= bytes.data[i];
        for (int bit = 0; bit < 8; bit++)
            crc = (uint8_t)(crc << 1 ^ (crc & 0x80 ? 0x1D : 0));
    }
    return crc;
}

/* A CRC, a byte for the publisher, and then two bytes for each sector after the directory's. */
static bool take_directory(struct tag *tag, size_t own_sector)
{
    size_t at = (own_sector == 0 ? 1 : sector_start(own_sector)) * BLOCK_BYTES;
    size_t size = sector_trailer(own_sector) * BLOCK_BYTES - at;
    const uint8_t *directory = tag->memory + at;

    if (!tag_load(tag, at, size))
        return false;
    if (directory_crc((struct bytes){directory + 1, size - 1}) != directory[0]) {
        tag->state = TAG_DAMAGED;
        return tag_fail(tag, BAD_TAG,
                        "the tag is damaged: its application directory has a wrong CRC");
    }
    for (size_t entry = 1; entry < size / 2; entry++) {
        size_t start = sector_start(own_sector + entry) * BLOCK_BYTES;
        size_t end = sector_trailer(own_sector + entry) * BLOCK_BYTES;

        if (directory[2 * entry] != 0x03 || directory[2 * entry + 1] != 0xE1 ||
            end > tag->memory_size)
            continue;
        memset(tag->is_reserved + start, false, end - start);
        tag->area_end = end;
    }
    return true;
}

static size_t sector_count(uint16_t card_name)
{
    if (card_name == NAME_MINI)
        return 5;
    return card_name == NAME_CLASSIC_4K ? MAX_SECTORS : SECOND_DIRECTORY;
}

static bool open_tag(struct tag *tag)
{
    tag->block_size = BLOCK_BYTES;
    tag->memory_size = sector_start(sector_count(tag->card_name)) * BLOCK_BYTES;
    tag->state = TAG_UNREADABLE;
    memset(tag->is_reserved, true, tag->memory_size);

    const uint8_t *trailer = trailer_of(tag, 0);

    if (trailer == NULL)
        return false;

    uint8_t purpose = trailer[GENERAL_PURPOSE_AT];
    bool has_second = (purpose & DIRECTORY_VERSION) == 2 && tag->card_name == NAME_CLASSIC_4K;

    if (purpose & HAS_DIRECTORY &&
        (!take_directory(tag, 0) || (has_second && !take_directory(tag, SECOND_DIRECTORY))))
        return false;
    if (tag->area_end > 0)
        return tlv_open(tag, NULL);
    tag->state = TAG_UNFORMATTED;
    return tag_fail(tag, BAD_TAG,
                    "the tag has no NDEF sectors, and acsctl makes none, as that means rewriting "
                    "sector trailers");
}

static void close_tag(struct tag *tag)
{
    keyring_put_away(tag, tag->details);
}

const struct tag_kind classic_kind = {.type = "classic",
                                      .details_size = sizeof(struct keyring),
                                      .halts = true,
                                      .open = open_tag,
                                      .fetch = fetch,
                                      .store = store,
                                      .block_access = block_access,
                                      .lay_out = tlv_lay_out,
                                      .close = close_tag};
