#include "acsctl/memory/access_bits.h"

#include <string.h>

enum {
    CONDITIONS = 8,
    /* The data blocks of a sector form three groups, and the trailer is the fourth. */
    TRAILER_GROUP = 3,
};

/* Sets of keys. */
enum {
    NEVER = 0,
    A = 1 << KEY_A,
    B = 1 << KEY_B,
    A_OR_B = A | B,
};

/* clang-format off */
static const uint8_t block_rights[CONDITIONS][BLOCK_RIGHTS] = {
    /*         read    write   add     subtract */
    /* 000 */ {A_OR_B, A_OR_B, A_OR_B, A_OR_B},
    /* 001 */ {A_OR_B, NEVER,  NEVER,  A_OR_B},
    /* 010 */ {A_OR_B, NEVER,  NEVER,  NEVER},
    /* 011 */ {B,      B,      NEVER,  NEVER},
    /* 100 */ {A_OR_B, B,      NEVER,  NEVER},
    /* 101 */ {B,      NEVER,  NEVER,  NEVER},
    /* 110 */ {A_OR_B, B,      B,      A_OR_B},
    /* 111 */ {NEVER,  NEVER,  NEVER,  NEVER},
};

static const uint8_t trailer_rights[CONDITIONS][TRAILER_RIGHTS] = {
    /*         read bits, write bits, read key B, write keys */
    /* 000 */ {A,         NEVER,      A,          A},
    /* 001 */ {A,         A,          A,          A},
    /* 010 */ {A,         NEVER,      A,          NEVER},
    /* 011 */ {A_OR_B,    B,          NEVER,      B},
    /* 100 */ {A_OR_B,    NEVER,      NEVER,      B},
    /* 101 */ {A_OR_B,    B,          NEVER,      NEVER},
    /* 110 */ {A_OR_B,    NEVER,      NEVER,      NEVER},
    /* 111 */ {A_OR_B,    NEVER,      NEVER,      NEVER},
};
/* clang-format on */

/* The three bytes hold the nibbles ~C2 ~C1, C1 ~C3 and C3 C2. Bit N of each is for group N. */
struct nibbles {
    unsigned c1, c2, c3;
};

static struct nibbles plain_nibbles(const uint8_t *trailer)
{
    const uint8_t *bits = trailer + ACCESS_BITS_AT;

    return (struct nibbles){bits[1] >> 4U, bits[2] & 0x0FU, bits[2] >> 4U};
}

bool access_bits_are_valid(const uint8_t *trailer)
{
    const uint8_t *bits = trailer + ACCESS_BITS_AT;
    struct nibbles plain = plain_nibbles(trailer);
    struct nibbles inverted = {bits[0] & 0x0FU, bits[0] >> 4U, bits[1] & 0x0FU};

    return (plain.c1 ^ inverted.c1) == 0x0F && (plain.c2 ^ inverted.c2) == 0x0F &&
           (plain.c3 ^ inverted.c3) == 0x0F;
}

bool trailers_have_same_access(const uint8_t *a, const uint8_t *b)
{
    return memcmp(a + ACCESS_BITS_AT, b + ACCESS_BITS_AT, ACCESS_SIZE) == 0;
}

static unsigned condition_of_group(const uint8_t *trailer, size_t group)
{
    struct nibbles plain = plain_nibbles(trailer);

    return (plain.c1 >> group & 1) << 2 | (plain.c2 >> group & 1) << 1 | (plain.c3 >> group & 1);
}

unsigned access_condition(const uint8_t *trailer, size_t block)
{
    size_t first = sector_start(sector_of(block));
    size_t blocks_per_group = (sector_trailer(sector_of(block)) - first) / TRAILER_GROUP;

    return condition_of_group(trailer, (block - first) / blocks_per_group);
}

bool trailer_allows(const uint8_t *trailer, enum trailer_right right, enum key_role role)
{
    unsigned keys = trailer_rights[condition_of_group(trailer, TRAILER_GROUP)][right];

    return access_bits_are_valid(trailer) && (keys & 1U << role) != 0;
}

bool trailer_allows_any_key(const uint8_t *trailer, enum trailer_right right)
{
    return trailer_allows(trailer, right, KEY_A) || trailer_allows(trailer, right, KEY_B);
}

bool trailer_shows_key_b(const uint8_t *trailer)
{
    return trailer_allows_any_key(trailer, RIGHT_TO_READ_KEY_B);
}

bool block_allows(const uint8_t *trailer, size_t block, enum block_right right, enum key_role role)
{
    unsigned keys = block_rights[access_condition(trailer, block)][right];

    if (!access_bits_are_valid(trailer) || (role == KEY_B && trailer_shows_key_b(trailer)))
        return false;
    return (keys & 1U << role) != 0;
}

bool block_allows_any_key(const uint8_t *trailer, size_t block, enum block_right right)
{
    return block_allows(trailer, block, right, KEY_A) || block_allows(trailer, block, right, KEY_B);
}
