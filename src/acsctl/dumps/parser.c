#include "acsctl/dumps/formats.h"

#include "acsctl/cli/input.h"

#include <string.h>

bool parser_fail(struct dump_parser *parser, const char *format, ...)
{
    struct text cause;

    FORMAT_ARGUMENTS(cause.text, sizeof(cause.text), format);
    return error_set(parser->error, BAD_INPUT, "%s%s", input_place(parser->name, 0).text,
                     cause.text);
}

bool parser_fail_at_line(struct dump_parser *parser, const char *format, ...)
{
    struct text cause;

    FORMAT_ARGUMENTS(cause.text, sizeof(cause.text), format);
    return error_set(parser->error, BAD_INPUT, "%s%s",
                     input_place(parser->name, parser->lines.number).text, cause.text);
}

static bool put_byte(struct dump *dump, size_t at, const char *digits)
{
    struct buffer byte = {.data = dump->bytes + at, .capacity = 1};

    if (strcmp(digits, "--") == 0 || strcmp(digits, "??") == 0)
        return true;
    dump->is_known[at] = hex_parse(digits, &byte) == NULL && byte.size == 1;
    return dump->is_known[at];
}

bool dump_put_block(struct dump *dump, size_t block, size_t block_size, const char *hex)
{
    if (block_size == 0 || block >= MAX_DUMP_SIZE / block_size)
        return false;
    for (size_t i = 0; i < block_size; i++) {
        hex += strspn(hex, " ");
        if (hex[0] == '\0' || !put_byte(dump, block * block_size + i, (char[]){hex[0], hex[1], 0}))
            return false;
        hex += 2;
    }
    dump->size = larger(dump->size, (block + 1) * block_size);
    return hex[0] == '\0';
}

void dump_forget(struct dump *dump, size_t at, size_t size)
{
    memset(dump->is_known + at, false, size);
}
