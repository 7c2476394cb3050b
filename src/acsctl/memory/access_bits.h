/*
 * What a MIFARE Classic's access bits allow, by NXP's data sheet MF1S50yyX, 8.7. Each function
 * takes all 16 bytes of the sector's trailer. Invalid bits allow nothing.
 */
#pragma once

#include "acsctl/memory/sectors.h"

enum block_right {
    RIGHT_TO_READ,
    RIGHT_TO_WRITE,
    RIGHT_TO_INCREMENT,
    /* Also to copy a value, and to take the result of any change of a value. */
    RIGHT_TO_DECREMENT,
    BLOCK_RIGHTS,
};

/* No key may read key A. */
enum trailer_right {
    RIGHT_TO_READ_ACCESS_BITS,
    RIGHT_TO_WRITE_ACCESS_BITS,
    RIGHT_TO_READ_KEY_B,
    RIGHT_TO_WRITE_KEYS,
    TRAILER_RIGHTS,
};

/* Each bit is stored twice, once inverted. Writing a mismatch blocks the sector for good. */
bool access_bits_are_valid(const uint8_t *trailer);
/* Compares the free byte too. */
bool trailers_have_same_access(const uint8_t *a, const uint8_t *b);
/* The block's bits C1 C2 C3, as a number from 0 to 7. The block may be the trailer. */
unsigned access_condition(const uint8_t *trailer, size_t block);

/* For a data block of the trailer's sector. */
bool block_allows(const uint8_t *trailer, size_t block, enum block_right right, enum key_role role);
bool block_allows_any_key(const uint8_t *trailer, size_t block, enum block_right right);
bool trailer_allows(const uint8_t *trailer, enum trailer_right right, enum key_role role);
bool trailer_allows_any_key(const uint8_t *trailer, enum trailer_right right);
/* Such a key B is mere data: the card may accept it, but it has no right at all. */
bool trailer_shows_key_b(const uint8_t *trailer);
