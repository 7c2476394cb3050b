#include "acsctl/dumps/formats.h"

#include "acsctl/cli/input.h"

#include <stdlib.h>
#include <string.h>

enum {
    /* The first byte of an NDEF container. No maker has this code, with which a UID starts. */
    CONTAINER = 0xE1,
    LONG_CONTAINER = 0xE2,
    TYPE2_CONTAINER_AT = 12,
    CASCADE_TAG = 0x88,
    /* Four pages of a type 2 tag, and less than any card has. */
    LEAST_SIZE = 16,
};

static const struct dump_format *const formats[] = {&flipper_format, &json_format, &mct_format,
                                                    &table_format};

/* NULL for raw bytes, which may start as a text does. */
static const struct dump_format *format_of(struct bytes content, const struct lines *lines)
{
    if (looks_like_classic(content) || memchr(lines->text.data, '\0', lines->text.size) != NULL)
        return NULL;
    for (size_t i = 0; i < COUNT_OF(formats); i++) {
        if (lines_after(lines, formats[i]->signature) != NULL)
            return formats[i];
    }
    return NULL;
}

/* A type 2 tag starts with its UID in two parts, each with a check byte. */
static bool starts_with_uid(struct bytes memory)
{
    return bytes_xor(bytes_head(memory, 4)) == CASCADE_TAG &&
           bytes_xor(bytes_head(bytes_after(memory, 4), 5)) == 0;
}

static enum dump_kind kind_by_content(struct bytes memory)
{
    if (memory.size < LEAST_SIZE)
        return DUMP_OF_UNKNOWN_KIND;
    if (looks_like_classic(memory))
        return DUMP_OF_CLASSIC;
    if (memory.data[0] == CONTAINER || memory.data[0] == LONG_CONTAINER)
        return DUMP_OF_TYPE5;
    if (starts_with_uid(memory) ||
        bytes_start_with(bytes_after(memory, TYPE2_CONTAINER_AT), BYTES(CONTAINER, 0x10)))
        return DUMP_OF_TYPE2;
    return DUMP_OF_UNKNOWN_KIND;
}

static bool parse_raw(struct dump_parser *parser, struct bytes content)
{
    struct dump *dump = parser->dump;

    if (lines_are_plain_text(&parser->lines))
        return parser_fail_at_line(
            parser, "no dump of acsctl, Proxmark3, MIFARE Classic Tool or Flipper starts so");
    if (content.size < LEAST_SIZE || content.size > MAX_DUMP_SIZE)
        return parser_fail(parser, "it has %zu bytes, and a card's memory has %d to %d",
                           content.size, LEAST_SIZE, MAX_DUMP_SIZE);
    dump->size = content.size;
    dump->hides_gaps = true;
    memcpy(dump->bytes, content.data, content.size);
    memset(dump->is_known, true, content.size);
    return true;
}

static bool parse(struct dump_parser *parser, struct bytes content)
{
    const struct dump_format *format = format_of(content, &parser->lines);
    struct dump *dump = parser->dump;
    bool is_parsed = format != NULL ? format->parse(parser) : parse_raw(parser, content);

    if (!is_parsed)
        return false;
    if (dump->kind == DUMP_OF_UNKNOWN_KIND)
        dump->kind = kind_by_content((struct bytes){dump->bytes, dump->size});
    if (dump->kind == DUMP_OF_CLASSIC && !classic_finish(parser))
        return false;
    if (memchr(dump->is_known, true, dump->size) == NULL)
        return parser_fail(parser, "the dump knows no block of its card");
    return true;
}

struct dump *dump_parse(const char *name, struct bytes content, struct error *error)
{
    struct dump_parser parser = {.name = name,
                                 .lines = lines_open(content),
                                 .dump = allocate(1, sizeof(struct dump)),
                                 .error = error};
    bool is_dump = parse(&parser, content);

    lines_close(&parser.lines);
    if (is_dump)
        return parser.dump;
    dump_free(parser.dump);
    return NULL;
}

enum exit_code dump_read(const char *path, struct dump **dump)
{
    struct buffer content;
    struct error error = {.exit_code = DONE};
    enum exit_code exit_code = input_read(path, MAX_DUMP_FILE_SIZE, &content);

    *dump = NULL;
    if (exit_code == DONE)
        *dump = dump_parse(input_name(path), buffer_bytes(&content), &error);
    buffer_free(&content);
    return error.exit_code != DONE ? error_report(&error) : exit_code;
}

bool dump_is_recognised(struct bytes content)
{
    struct lines lines = lines_open(content);
    bool is_text_format = format_of(content, &lines) != NULL;

    lines_close(&lines);
    return is_text_format || kind_by_content(content) != DUMP_OF_UNKNOWN_KIND;
}

void dump_free(struct dump *dump)
{
    if (dump != NULL)
        explicit_bzero(dump, sizeof(*dump));
    free(dump);
}
