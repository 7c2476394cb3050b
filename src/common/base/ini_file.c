#include "common/base/ini_file.h"

#include "common/base/text.h"

#include <errno.h>
#include <ini.h>
#include <stdlib.h>
#include <string.h>

enum {
    UTF8_CAPACITY = 2 * INI_FILE_MAX_SIZE
};

struct reading {
    const struct ini_visitor *visitor;
    struct bytes rest;
    int line;
    /* libinih reports only its first bad line; the others show by yielding no entry. */
    bool entry_due;
};

static void complain(const struct ini_visitor *visitor, int line, const char *cause)
{
    visitor->problem(visitor->context, line, cause);
}

/* The length of the blank that the text starts with. Web pages add no-break spaces. */
static size_t blank_size(struct bytes text)
{
    if (text.size > 0 && (text.data[0] == ' ' || text.data[0] == '\t'))
        return 1;
    if (bytes_start_with(text, BYTES(0xC2, 0xA0)))
        return 2;
    return bytes_start_with(text, BYTES(0xEF, 0xBB, 0xBF)) ? 3 : 0;
}

static struct bytes next_line(struct reading *reading)
{
    struct bytes rest = reading->rest;
    size_t size = 0;

    while (size < rest.size && rest.data[size] != '\n' && rest.data[size] != '\r')
        size++;
    reading->rest = bytes_after(rest, size);
    reading->rest =
        bytes_after(reading->rest, bytes_start_with(reading->rest, text_bytes("\r\n")) ? 2 : 1);
    reading->line++;
    return bytes_head(rest, size);
}

/* Drops the comment, and the indentation that libinih would take for a continued value. */
static void tidy(struct bytes line, struct buffer *out)
{
    bool after_blank = true;

    while (line.size > 0) {
        size_t blank = blank_size(line);

        if (after_blank && (line.data[0] == '#' || line.data[0] == ';'))
            return;
        if (blank == 0 && after_blank && out->size > 0)
            put_u8(out, ' ');
        if (blank == 0)
            put_u8(out, line.data[0]);
        after_blank = blank > 0;
        line = bytes_after(line, blank > 0 ? blank : 1);
    }
}

static const char *line_flaw(const struct buffer *line)
{
    if (line->overflow)
        return "the line is too long";
    if (memchr(line->data, '\0', line->size) != NULL)
        return "the line holds a NUL byte; save the file as UTF-8";
    if (line->size > 0 && line->data[0] == '[' && line->data[line->size - 1] != ']')
        return "a heading must end with \"]\"";
    return NULL;
}

static char *feed_line(char *out, int capacity, void *stream)
{
    struct reading *reading = stream;
    struct buffer line = {.data = (uint8_t *)out, .capacity = (size_t)capacity - 3};

    if (reading->entry_due)
        complain(reading->visitor, reading->line, "expected \"name = value\"");
    reading->entry_due = false;
    if (reading->rest.size == 0)
        return NULL;
    tidy(next_line(reading), &line);

    const char *flaw = line_flaw(&line);

    if (flaw != NULL) {
        complain(reading->visitor, reading->line, flaw);
        line.size = 0;
    }
    out[line.size] = '\0';
    reading->entry_due = line.size > 0 && out[0] != '[';
    return out;
}

static int take_entry(void *user, const char *section, const char *name, const char *value)
{
    struct reading *reading = user;
    size_t size = strlen(value);
    bool quoted = size >= 2 && (value[0] == '"' || value[0] == '\'') && value[size - 1] == value[0];
    char bare[INI_MAX_LINE];

    text_format(bare, sizeof(bare), "%.*s", (int)(quoted ? size - 2 : size), value + quoted);
    reading->entry_due = false;
    reading->visitor->entry(reading->visitor->context,
                            &(struct ini_entry){reading->line, section, name, bare});
    return 1;
}

static void parse_utf8(struct bytes content, const struct ini_visitor *visitor)
{
    struct reading reading = {.visitor = visitor, .rest = content};

    if (ini_parse_stream(feed_line, &reading, take_entry, &reading) < 0)
        complain(visitor, 0, strerror(ENOMEM));
}

static void parse_utf16(struct bytes content, bool little_endian, const struct ini_visitor *visitor)
{
    struct buffer utf8 = {.data = malloc(UTF8_CAPACITY), .capacity = UTF8_CAPACITY};

    if (utf8.data == NULL)
        complain(visitor, 0, strerror(ENOMEM));
    else if (!text_from_utf16(content, little_endian, &utf8))
        complain(visitor, 0, "the file is damaged UTF-16; save it as UTF-8");
    else
        parse_utf8(buffer_bytes(&utf8), visitor);
    free(utf8.data);
}

void ini_file_parse(struct bytes content, const struct ini_visitor *visitor)
{
    uint16_t first = take_be16(&(struct cursor){.rest = content});

    /* Without a mark, UTF-16 shows by the zero half of its first ASCII character. */
    if (content.size > INI_FILE_MAX_SIZE)
        complain(visitor, 0, "the file is larger than 64 KiB");
    else if (content.size >= 2 && (first == 0xFFFE || (first & 0x00FF) == 0))
        parse_utf16(content, true, visitor);
    else if (content.size >= 2 && (first == 0xFEFF || (first & 0xFF00) == 0))
        parse_utf16(content, false, visitor);
    else
        parse_utf8(content, visitor);
}

void ini_file_read_stream(FILE *file, const struct ini_visitor *visitor)
{
    uint8_t *content = malloc(INI_FILE_MAX_SIZE + 1);
    size_t size = content != NULL ? fread(content, 1, INI_FILE_MAX_SIZE + 1, file) : 0;

    if (content == NULL || ferror(file))
        complain(visitor, 0, strerror(errno));
    else
        ini_file_parse((struct bytes){content, size}, visitor);
    free(content);
}

bool ini_file_read(const char *path, const struct ini_visitor *visitor)
{
    FILE *file = fopen(path, "rbe");

    if (file == NULL && errno == ENOENT)
        return false;
    if (file == NULL) {
        complain(visitor, 0, strerror(errno));
        return true;
    }
    ini_file_read_stream(file, visitor);
    (void)fclose(file);
    return true;
}
