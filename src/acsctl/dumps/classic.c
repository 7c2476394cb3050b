/* What holds for a Classic's dump in any format. */
#include "acsctl/dumps/formats.h"

#include "acsctl/memory/access_bits.h"

static size_t trailer_at(size_t sector)
{
    return sector_trailer(sector) * CLASSIC_BLOCK_SIZE;
}

size_t classic_sectors_in(size_t size)
{
    size_t sectors = sector_of(size / CLASSIC_BLOCK_SIZE);

    if (!is_classic_sector_count(sectors) || sector_start(sectors) * CLASSIC_BLOCK_SIZE != size)
        return 0;
    return sectors;
}

bool looks_like_classic(struct bytes memory)
{
    static const uint8_t empty[CLASSIC_BLOCK_SIZE];
    size_t valid = 0;
    size_t invalid = 0;

    for (size_t sector = 0; sector < classic_sectors_in(memory.size); sector++) {
        struct bytes trailer = {memory.data + trailer_at(sector), CLASSIC_BLOCK_SIZE};

        if (access_bits_are_valid(trailer.data))
            valid++;
        else if (!bytes_equal(trailer, BYTES_OF(empty)))
            invalid++;
    }
    return valid > 0 && valid >= invalid;
}

const uint8_t *dump_sector_key(const struct dump *dump, size_t sector, enum key_role role)
{
    size_t at = trailer_at(sector) + key_offset(role);

    return dump_knows(dump, at, KEY_SIZE) ? dump->bytes + at : NULL;
}

void classic_forget_key(struct dump *dump, size_t sector, enum key_role role)
{
    dump_forget(dump, trailer_at(sector) + key_offset(role), KEY_SIZE);
}

static void forget_if_zeros(struct dump *dump, size_t at, size_t size)
{
    if (dump_has_only_zeros(dump, at, size))
        dump_forget(dump, at, size);
}

/* A card gives zeros for key A, and for key B unless that is mere data. */
static void forget_keys_of_zeros(struct dump *dump, size_t sector)
{
    forget_if_zeros(dump, trailer_at(sector), KEY_SIZE);
    if (!trailer_shows_key_b(dump->bytes + trailer_at(sector)))
        forget_if_zeros(dump, trailer_at(sector) + KEY_B_AT, KEY_SIZE);
}

/* Some key has opened the sector, so only a block that needs key B, or allows none, is in doubt. */
static bool must_have_been_read(const struct dump *dump, size_t block)
{
    const uint8_t *trailer = dump->bytes + trailer_at(sector_of(block));

    if (block_allows(trailer, block, RIGHT_TO_READ, KEY_A))
        return true;
    return block_allows(trailer, block, RIGHT_TO_READ, KEY_B) &&
           dump_sector_key(dump, sector_of(block), KEY_B) != NULL;
}

static void forget_unread_blocks(struct dump *dump, size_t sector)
{
    for (size_t block = sector_start(sector); block < sector_trailer(sector); block++) {
        if (!must_have_been_read(dump, block))
            forget_if_zeros(dump, block * CLASSIC_BLOCK_SIZE, CLASSIC_BLOCK_SIZE);
    }
}

static bool finish_sector(struct dump_parser *parser, size_t sector)
{
    struct dump *dump = parser->dump;
    size_t at = trailer_at(sector);
    /* No card has a trailer of zeros. A file that is converted from raw bytes keeps them. */
    bool is_unread = dump_knows(dump, at, CLASSIC_BLOCK_SIZE) &&
                     dump_has_only_zeros(dump, at, CLASSIC_BLOCK_SIZE);

    if (is_unread)
        dump_forget(dump, at, CLASSIC_BLOCK_SIZE);
    if (!parser->marks_unknown_keys)
        forget_keys_of_zeros(dump, sector);
    if (is_unread || dump->hides_gaps)
        forget_unread_blocks(dump, sector);
    if (!dump_knows(dump, at + ACCESS_BITS_AT, ACCESS_BITS_SIZE) ||
        access_bits_are_valid(dump->bytes + at))
        return true;

    struct bytes bits = {dump->bytes + at + ACCESS_BITS_AT, ACCESS_BITS_SIZE};

    return parser_fail(parser,
                       "the access bits %s in block %zu are invalid, and would block sector %zu "
                       "for good",
                       HEX(bits), sector_trailer(sector), sector);
}

bool classic_finish(struct dump_parser *parser)
{
    struct dump *dump = parser->dump;

    if (classic_sectors_in(dump->size) == 0 && !dump->may_be_short)
        return parser_fail(parser, "no MIFARE Classic has %zu blocks",
                           dump->size / CLASSIC_BLOCK_SIZE);
    if (classic_sectors_in(dump->size) == SECTORS_OF_1K_EV1 && !dump->may_be_short)
        dump->size = sector_start(SECTORS_OF_1K) * CLASSIC_BLOCK_SIZE;
    for (size_t sector = 0; trailer_at(sector) < dump->size; sector++) {
        if (!finish_sector(parser, sector))
            return false;
    }
    return true;
}
