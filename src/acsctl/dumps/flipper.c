/* Flipper Zero's .nfc: lines such as "Mifare Classic type: 1K" and "Block 4: 00 11 ?? ...". */
#include "acsctl/dumps/formats.h"

#include "acsctl/cli/input.h"

enum {
    KEY_MAP_SIZE = 8,
};

struct header {
    /* 0 until the type is given. */
    size_t sectors;
    /* Only version 1 has these. Bit N says that the key of sector N is known. */
    uint64_t key_maps[KEY_ROLES];
};

static bool take_type(struct dump_parser *parser, const char *name, struct header *header)
{
    static const struct {
        const char *name;
        size_t sectors;
    } types[] = {{"Mini", SECTORS_OF_MINI},
                 {"1K", SECTORS_OF_1K},
                 {"2K", SECTORS_OF_2K},
                 {"4K", MAX_SECTORS}};

    for (size_t i = 0; i < COUNT_OF(types); i++) {
        if (text_same_name(name, types[i].name)) {
            header->sectors = types[i].sectors;
            return true;
        }
    }
    return parser_fail_at_line(parser, "expected the type Mini, 1K, 2K or 4K");
}

static bool take_key_map(struct dump_parser *parser, const char *hex, uint64_t *map)
{
    struct buffer bytes = BUFFER_OF(KEY_MAP_SIZE);

    if (hex_parse(hex, &bytes) != NULL || bytes.overflow || bytes.size != KEY_MAP_SIZE)
        return parser_fail_at_line(parser, "expected 16 hex digits for the key map");
    *map = bytes_number(buffer_bytes(&bytes));
    /* That version has no "??". */
    parser->dump->hides_gaps = true;
    return true;
}

/* Lines such as the UID's and the ATQA's say nothing that can be written to a card. */
static bool take_header_line(struct dump_parser *parser, struct header *header)
{
    const char *type = lines_after(&parser->lines, "Mifare Classic type:");
    const char *map_a = lines_after(&parser->lines, "Key A map:");
    const char *map_b = lines_after(&parser->lines, "Key B map:");

    if (type != NULL)
        return take_type(parser, type, header);
    if (map_a != NULL)
        return take_key_map(parser, map_a, &header->key_maps[KEY_A]);
    if (map_b != NULL)
        return take_key_map(parser, map_b, &header->key_maps[KEY_B]);
    return true;
}

static bool take_blocks(struct dump_parser *parser, size_t count)
{
    for (size_t block = 0; block < count; block++) {
        const char *hex = lines_after(&parser->lines, TEXT("Block %zu:", block));

        if (hex == NULL || !dump_put_block(parser->dump, block, CLASSIC_BLOCK_SIZE, hex))
            return parser_fail_at_line(parser, "expected \"Block %zu:\" and 16 bytes in hex",
                                       block);
        lines_next(&parser->lines);
    }
    if (lines_after(&parser->lines, "Block ") != NULL)
        return parser_fail_at_line(parser, "a card of that type has only %zu blocks", count);
    if (!lines_are_over(&parser->lines))
        return parser_fail_at_line(parser, "expected nothing after the last block");
    return true;
}

static void forget_unmapped_keys(struct dump *dump, const struct header *header)
{
    for (size_t sector = 0; sector < header->sectors; sector++) {
        for (enum key_role role = KEY_A; role < KEY_ROLES; role++) {
            if ((header->key_maps[role] >> sector & 1) == 0)
                classic_forget_key(dump, sector, role);
        }
    }
}

static bool parse(struct dump_parser *parser)
{
    struct header header = {.key_maps = {UINT64_MAX, UINT64_MAX}};

    while (!lines_are_over(&parser->lines) && lines_after(&parser->lines, "Block ") == NULL) {
        if (!take_header_line(parser, &header))
            return false;
        lines_next(&parser->lines);
    }
    if (header.sectors == 0)
        return parser_fail(parser, "it has no line \"Mifare Classic type:\"; of Flipper's files, "
                                   "acsctl takes only a MIFARE Classic's");
    if (!take_blocks(parser, sector_start(header.sectors)))
        return false;
    parser->dump->kind = DUMP_OF_CLASSIC;
    parser->marks_unknown_keys = true;
    forget_unmapped_keys(parser->dump, &header);
    return true;
}

const struct dump_format flipper_format = {"Filetype:", parse};
