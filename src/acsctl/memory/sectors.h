/* How a MIFARE Classic is divided into sectors, and what a sector's trailer says. No I/O. */
#pragma once

#include "common/base/bytes.h"

enum {
    CLASSIC_BLOCK_SIZE = 16,
    /* Within a trailer. */
    ACCESS_BITS_AT = 6,
    GENERAL_PURPOSE_AT = 9,
    KEY_B_AT = 10,
    MAX_SECTORS = 40,
    /* The second application directory, on a tag that has more sectors than these. */
    SECOND_DIRECTORY = 16,
};

enum key_role {
    KEY_A,
    KEY_B,
    KEY_ROLES,
};

/* By the card name code of an ATR. 0 for a card that is no Classic. */
size_t classic_sector_count(uint16_t card_name);
size_t sector_of(size_t block);
size_t sector_start(size_t sector);
size_t sector_trailer(size_t sector);
bool block_is_trailer(size_t block);

/* A trailer has each access bit twice, once inverted. A mismatch blocks the sector for good. */
bool trailer_is_valid(const uint8_t *trailer);
/* A key B that can be read is mere data, and opens nothing. */
bool trailer_shows_key_b(const uint8_t *trailer);
/* Whether that key may write a block of the trailer's sector, or a part of the trailer itself. */
bool trailer_lets_write(const uint8_t *trailer, size_t block, enum key_role role);
