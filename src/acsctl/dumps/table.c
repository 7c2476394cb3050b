/* What `acsctl tag dump` prints: a block's number, its bytes in hex, and those bytes as text. */
#include "acsctl/dumps/formats.h"

#include <string.h>

#define COLUMN_GAP "  "

/* Cuts the text off the present line, and gives its hex. NULL if it is not that block's line. */
static const char *hex_column(struct lines *lines, size_t block)
{
    const char *hex = lines_after(lines, TEXT("%zu ", block));

    if (hex != NULL && strstr(hex, COLUMN_GAP) != NULL)
        lines->line[strstr(hex, COLUMN_GAP) - lines->line] = '\0';
    return hex;
}

static bool parse(struct dump_parser *parser)
{
    size_t block_size = 0;

    for (size_t block = 0; !lines_are_over(&parser->lines); block++) {
        const char *hex = hex_column(&parser->lines, block);

        if (hex != NULL && block == 0)
            block_size = (strlen(hex) + 1) / strlen("00 ");
        if (hex == NULL || !dump_put_block(parser->dump, block, block_size, hex))
            return parser_fail_at_line(parser, "expected block %zu as `acsctl tag dump` prints it",
                                       block);
        lines_next(&parser->lines);
    }
    return true;
}

const struct dump_format table_format = {"0" COLUMN_GAP, parse};
