#include "acsctl/memory/sectors.h"

#include "common/card/card_name.h"

enum {
    MINI_SECTORS = 5,
    SECTORS_OF_1K = 16,
    SMALL_SECTORS = 32,
    SMALL_SECTOR_BLOCKS = 128,
    /* The blocks of a sector form four groups, each with an access condition. */
    TRAILER_GROUP = 3,
};

/* Sets of access conditions. Bit N stands for the condition whose C1 C2 C3 spell N in binary. */
enum {
    DATA_WRITTEN_WITH_A = 1 << 0,
    DATA_WRITTEN_WITH_B = 1 << 0 | 1 << 3 | 1 << 4 | 1 << 6,
    TRAILER_WRITTEN_WITH_A = 1 << 0 | 1 << 1,
    TRAILER_WRITTEN_WITH_B = 1 << 3 | 1 << 4 | 1 << 5,
    TRAILER_SHOWS_KEY_B = 1 << 0 | 1 << 1 | 1 << 2,
};

size_t classic_sector_count(uint16_t card_name)
{
    switch (card_name) {
    case NAME_MINI:
        return MINI_SECTORS;
    case NAME_CLASSIC_1K:
        return SECTORS_OF_1K;
    case NAME_CLASSIC_4K:
        return MAX_SECTORS;
    default:
        return 0;
    }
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

bool block_is_trailer(size_t block)
{
    return block == sector_trailer(sector_of(block));
}

/* In a large sector five blocks share a condition. */
static size_t group_of(size_t block)
{
    size_t first = sector_start(sector_of(block));
    size_t group_size = (sector_trailer(sector_of(block)) - first) / 3;

    return (block - first) / group_size;
}

/* Each has a bit for each group. The three bytes hold ~C2 ~C1, C1 ~C3 and C3 C2. */
struct access_bits {
    unsigned c1, c2, c3;
};

static struct access_bits access_bits_of(const uint8_t *trailer)
{
    const uint8_t *bytes = trailer + ACCESS_BITS_AT;

    return (struct access_bits){.c1 = bytes[1] >> 4, .c2 = bytes[2] & 0x0FU, .c3 = bytes[2] >> 4};
}

bool trailer_is_valid(const uint8_t *trailer)
{
    const uint8_t *bytes = trailer + ACCESS_BITS_AT;
    struct access_bits bits = access_bits_of(trailer);

    return (bytes[0] ^ (bits.c2 << 4 | bits.c1)) == 0xFF && ((bytes[1] & 0x0FU) ^ bits.c3) == 0x0F;
}

static bool condition_is_among(const uint8_t *trailer, size_t group, unsigned set)
{
    struct access_bits bits = access_bits_of(trailer);
    unsigned condition =
        (bits.c1 >> group & 1) << 2 | (bits.c2 >> group & 1) << 1 | (bits.c3 >> group & 1);

    return (set >> condition & 1) != 0;
}

bool trailer_shows_key_b(const uint8_t *trailer)
{
    return condition_is_among(trailer, TRAILER_GROUP, TRAILER_SHOWS_KEY_B);
}

bool trailer_lets_write(const uint8_t *trailer, size_t block, enum key_role role)
{
    static const unsigned for_data[] = {DATA_WRITTEN_WITH_A, DATA_WRITTEN_WITH_B};
    static const unsigned for_trailer[] = {TRAILER_WRITTEN_WITH_A, TRAILER_WRITTEN_WITH_B};
    const unsigned *sets = block_is_trailer(block) ? for_trailer : for_data;

    return condition_is_among(trailer, group_of(block), sets[role]);
}
