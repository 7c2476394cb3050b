/* The JSON of `acsctl tag dump`, whose "blocks" are an array, and Proxmark3's, with an object. */
#include "acsctl/dumps/formats.h"

#include <string.h>

static bool take_block(struct dump_parser *parser, size_t block, size_t size, const json_t *hex)
{
    if (json_is_string(hex) && dump_put_block(parser->dump, block, size, json_string_value(hex)))
        return true;
    return parser_fail(parser, "block %zu is not %zu bytes in hex", block, size);
}

static bool parse_proxmarks(struct dump_parser *parser, json_t *file)
{
    const char *type = member_text(file, "FileType", "");
    const char *number;
    json_t *hex;

    if (strcmp(type, "mfcard") != 0 && strcmp(type, "mfc v2") != 0 && strcmp(type, "mfc v3") != 0)
        return parser_fail(parser,
                           "its FileType is \"%s\"; of Proxmark3's files, acsctl takes only a "
                           "MIFARE Classic's",
                           EXCERPT(type));
    parser->dump->kind = DUMP_OF_CLASSIC;
    parser->dump->hides_gaps = true;
    json_object_foreach (json_object_get(file, "blocks"), number, hex) {
        uint32_t block;

        if (!text_to_number(number, 0, (uint32_t)sector_trailer(MAX_SECTORS - 1), &block) ||
            strcmp(number, TEXT("%u", block)) != 0)
            return parser_fail(parser, "\"%s\" is not the number of a block", EXCERPT(number));
        if (!take_block(parser, block, CLASSIC_BLOCK_SIZE, hex))
            return false;
    }
    return true;
}

static bool take_type(struct dump_parser *parser, const char *type)
{
    if (strcmp(type, "classic") == 0)
        parser->dump->kind = DUMP_OF_CLASSIC;
    else if (strcmp(type, "2") == 0)
        parser->dump->kind = DUMP_OF_TYPE2;
    else if (strcmp(type, "5") == 0)
        parser->dump->kind = DUMP_OF_TYPE5;
    else
        return parser_fail(parser,
                           "it is the dump of a type %s tag, and only a MIFARE Classic's, a type "
                           "2's or a type 5's can be used",
                           EXCERPT(type));
    return true;
}

/* Without "unknown_keys", as from version 0.2.0, every key of zeros is in doubt. */
static void forget_named_keys(struct dump_parser *parser, const json_t *names)
{
    parser->marks_unknown_keys = json_is_array(names);
    FOR_EACH_ITEM (name, names) {
        for (size_t sector = 0; sector < MAX_SECTORS && json_is_string(name); sector++) {
            for (enum key_role role = KEY_A; role < KEY_ROLES; role++) {
                if (strcmp(json_string_value(name), key_name(sector, role).text) == 0)
                    classic_forget_key(parser->dump, sector, role);
            }
        }
    }
}

static bool parse_own(struct dump_parser *parser, const json_t *file)
{
    const json_t *blocks = json_object_get(file, "blocks");
    json_int_t block_size = member_number(file, "block_size");

    if (!json_is_array(blocks) || member_text(file, "type", NULL) == NULL)
        return parser_fail(parser, "this JSON is no dump of acsctl or Proxmark3");
    if (!take_type(parser, member_text(file, "type", "")))
        return false;
    if (block_size < 1 || block_size > MAX_DUMP_SIZE ||
        json_array_size(blocks) > MAX_DUMP_SIZE / (size_t)block_size)
        return parser_fail(parser, "no card has that block_size, or that many blocks");
    for (size_t block = 0; block < json_array_size(blocks); block++) {
        const json_t *hex = json_array_get(blocks, block);

        if (!json_is_null(hex) && !take_block(parser, block, (size_t)block_size, hex))
            return false;
    }
    parser->dump->size = json_array_size(blocks) * (size_t)block_size;
    if (parser->dump->kind == DUMP_OF_CLASSIC)
        forget_named_keys(parser, json_object_get(file, "unknown_keys"));
    return true;
}

static bool parse(struct dump_parser *parser)
{
    struct bytes text = buffer_bytes(&parser->lines.text);
    json_error_t mistake;
    json_auto_t *file =
        json_loadb((const char *)text.data, text.size, JSON_REJECT_DUPLICATES, &mistake);

    if (file == NULL) {
        /* Jansson goes on to quote the place, which may be a key. */
        char *quotation = strstr(mistake.text, " near '");

        if (quotation != NULL)
            *quotation = '\0';
        parser->lines.number = mistake.line;
        return parser_fail_at_line(parser, "this is not the JSON of one dump: %s", mistake.text);
    }
    if (json_object_get(file, "FileType") != NULL)
        return parse_proxmarks(parser, file);
    return parse_own(parser, file);
}

const struct dump_format json_format = {"{", parse};
