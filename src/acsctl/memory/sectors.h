/* Where things are on a MIFARE Classic: 32 sectors of 4 blocks, and then 8 of 16. */
#pragma once

#include "common/base/text.h"

enum {
    CLASSIC_BLOCK_SIZE = 16,
    KEY_SIZE = 6,
    /* A sector's last block is its trailer: key A, the access bits, a free byte and key B. */
    ACCESS_BITS_AT = 6,
    ACCESS_BITS_SIZE = 3,
    GENERAL_PURPOSE_AT = 9,
    KEY_B_AT = 10,
    /* The access bits and the free byte, which are read and written together. */
    ACCESS_SIZE = 4,

    SECTORS_OF_MINI = 5,
    SECTORS_OF_1K = 16,
    /* Other tools also save the two sectors in which an EV1 keeps its maker's signature. */
    SECTORS_OF_1K_EV1 = 18,
    SECTORS_OF_2K = 32,
    MAX_SECTORS = 40,
    /* The second application directory, on a card that has more sectors than a 1K. */
    SECOND_DIRECTORY = 16,
};

enum key_role {
    KEY_A,
    KEY_B,
    KEY_ROLES,
};

/* By the card name code of an ATR. 0 for a card that is no Classic. */
size_t classic_sector_count(uint16_t card_name);
/* Whether the files of some Classic have that many sectors. */
bool is_classic_sector_count(size_t count);

size_t sector_of(size_t block);
/* The sector's first block, which is also the number of blocks before it. */
size_t sector_start(size_t sector);
/* The same, except that block 0 is the maker's. */
size_t sector_data_start(size_t sector);
size_t sector_trailer(size_t sector);
bool block_is_trailer(size_t block);
/* Such as "key A of sector 3". */
struct text key_name(size_t sector, enum key_role role);

/* The key's place within a trailer. */
static inline size_t key_offset(enum key_role role)
{
    return role == KEY_A ? 0 : KEY_B_AT;
}
