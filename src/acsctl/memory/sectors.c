#include "acsctl/memory/sectors.h"

#include "common/card/card_name.h"

enum {
    SMALL_SECTORS = 32,
    SMALL_SECTOR_BLOCKS = 4,
    LARGE_SECTOR_BLOCKS = 16,
    FIRST_LARGE_BLOCK = SMALL_SECTORS * SMALL_SECTOR_BLOCKS,
};

enum {
    NAME_PLUS_SL1_2K = 0x0036,
    NAME_PLUS_SL1_4K = 0x0037,
    /* Readers name a card that they do not know FF and its SAK, and Infineon's Classic has 88. */
    NAME_INFINEON_1K = 0xFF88,
};

size_t classic_sector_count(uint16_t card_name)
{
    switch (card_name) {
    case NAME_MINI:
        return SECTORS_OF_MINI;
    case NAME_CLASSIC_1K:
    case NAME_INFINEON_1K:
        return SECTORS_OF_1K;
    case NAME_PLUS_SL1_2K:
        return SECTORS_OF_2K;
    case NAME_CLASSIC_4K:
    case NAME_PLUS_SL1_4K:
        return MAX_SECTORS;
    default:
        return 0;
    }
}

bool is_classic_sector_count(size_t count)
{
    return count == SECTORS_OF_MINI || count == SECTORS_OF_1K || count == SECTORS_OF_1K_EV1 ||
           count == SECTORS_OF_2K || count == MAX_SECTORS;
}

size_t sector_of(size_t block)
{
    if (block < FIRST_LARGE_BLOCK)
        return block / SMALL_SECTOR_BLOCKS;
    return SMALL_SECTORS + (block - FIRST_LARGE_BLOCK) / LARGE_SECTOR_BLOCKS;
}

size_t sector_start(size_t sector)
{
    if (sector < SMALL_SECTORS)
        return sector * SMALL_SECTOR_BLOCKS;
    return FIRST_LARGE_BLOCK + (sector - SMALL_SECTORS) * LARGE_SECTOR_BLOCKS;
}

size_t sector_data_start(size_t sector)
{
    return larger(sector_start(sector), 1);
}

size_t sector_trailer(size_t sector)
{
    return sector_start(sector + 1) - 1;
}

bool block_is_trailer(size_t block)
{
    return block == sector_trailer(sector_of(block));
}

struct text key_name(size_t sector, enum key_role role)
{
    return text_of("key %c of sector %zu", role == KEY_A ? 'A' : 'B', sector);
}
