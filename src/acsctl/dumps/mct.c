/* MIFARE Classic Tool's .mct: "+Sector: 1", and then a line of hex for each of its blocks. */
#include "acsctl/dumps/formats.h"

#define HEADING "+Sector:"
/* Some versions write such a line in place of the blocks of a sector that no key has opened. */
#define UNREAD_SECTOR "*"

static bool take_blocks(struct dump_parser *parser, size_t sector)
{
    struct lines *lines = &parser->lines;

    if (lines_after(lines, UNREAD_SECTOR) != NULL) {
        lines_next(lines);
        return true;
    }
    for (size_t block = sector_start(sector); block <= sector_trailer(sector); block++) {
        if (!dump_put_block(parser->dump, block, CLASSIC_BLOCK_SIZE, lines->line))
            return parser_fail_at_line(parser, "expected 32 hex digits for block %zu of sector %zu",
                                       block - sector_start(sector), sector);
        lines_next(lines);
    }
    return true;
}

static bool parse(struct dump_parser *parser)
{
    bool is_taken[MAX_SECTORS] = {false};

    parser->dump->kind = DUMP_OF_CLASSIC;
    parser->dump->may_be_short = true;
    parser->marks_unknown_keys = true;
    while (!lines_are_over(&parser->lines)) {
        const char *number = lines_after(&parser->lines, HEADING);
        uint32_t sector;

        if (number == NULL || !text_to_number(number, 0, MAX_SECTORS - 1, &sector))
            return parser_fail_at_line(parser, "expected \"" HEADING "\" and a number from 0 to %d",
                                       MAX_SECTORS - 1);
        if (is_taken[sector])
            return parser_fail_at_line(parser, "sector %u is given twice", sector);
        is_taken[sector] = true;
        lines_next(&parser->lines);
        if (!take_blocks(parser, sector))
            return false;
    }
    return true;
}

const struct dump_format mct_format = {HEADING, parse};
