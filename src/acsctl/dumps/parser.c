#include "acsctl/dumps/formats.h"

#include "acsctl/cli/input.h"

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
