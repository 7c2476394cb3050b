#include "common/base/ini_file.h"

#include "common/base/text.h"
#include "common/base/text_file.h"

#include <errno.h>
#include <ini.h>
#include <stdlib.h>
#include <string.h>

enum {
    UTF8_CAPACITY = 2 * INI_FILE_MAX_SIZE + 1,
    /* libinih's limit on a line counts CR, LF and NUL. */
    LINE_END_SIZE = 3,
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
    if (visitor->problem != NULL)
        visitor->problem(visitor->context, line, cause);
}

/* Drops the comment, and the indentation that libinih would take for a continued value. */
static void tidy(struct bytes line, struct buffer *out)
{
    bool after_blank = true;

    while (line.size > 0) {
        size_t blank = text_file_blank_size(line);

        if (blank > 0) {
            after_blank = true;
            line = bytes_after(line, blank);
            continue;
        }
        if (after_blank && (line.data[0] == '#' || line.data[0] == ';'))
            return;
        if (after_blank && out->size > 0)
            put_u8(out, ' ');
        put_u8(out, line.data[0]);
        after_blank = false;
        line = bytes_after(line, 1);
    }
}

static const char *line_error(const struct buffer *line)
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
    struct buffer line = {.data = (uint8_t *)out, .capacity = (size_t)capacity - LINE_END_SIZE};

    if (reading->entry_due)
        complain(reading->visitor, reading->line, "expected \"name = value\"");
    reading->entry_due = false;
    if (reading->rest.size == 0)
        return NULL;
    reading->line++;
    tidy(text_file_take_line(&reading->rest), &line);

    const char *cause = line_error(&line);

    if (cause != NULL) {
        complain(reading->visitor, reading->line, cause);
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

    if (quoted)
        text_format(bare, sizeof(bare), "%.*s", (int)size - 2, value + 1);
    else
        text_format(bare, sizeof(bare), "%s", value);
    reading->entry_due = false;
    reading->visitor->entry(reading->visitor->context,
                            &(struct ini_entry){reading->line, section, name, bare});
    return 1;
}

static void parse_utf8(struct bytes content, const struct ini_visitor *visitor)
{
    struct reading reading = {.visitor = visitor, .rest = content};

    if (ini_parse_stream(feed_line, &reading, take_entry, &reading) < 0)
        complain(visitor, INI_WHOLE_FILE, strerror(ENOMEM));
}

void ini_file_parse(struct bytes content, const struct ini_visitor *visitor)
{
    struct buffer utf8 = {.data = malloc(UTF8_CAPACITY), .capacity = UTF8_CAPACITY};

    if (content.size > INI_FILE_MAX_SIZE)
        complain(visitor, INI_WHOLE_FILE, "the file is larger than 64 KiB");
    else if (utf8.data == NULL)
        complain(visitor, INI_WHOLE_FILE, strerror(ENOMEM));
    else if (!text_file_decode(content, &utf8))
        complain(visitor, INI_WHOLE_FILE, "the file is damaged UTF-16; save it as UTF-8");
    else
        parse_utf8(buffer_bytes(&utf8), visitor);
    free(utf8.data);
}

bool ini_file_read(const char *path, const struct ini_visitor *visitor)
{
    struct buffer content;
    int error = file_read(path, INI_FILE_MAX_SIZE, &content);

    if (error == 0 || error == EFBIG)
        ini_file_parse(buffer_bytes(&content), visitor);
    else if (error != ENOENT)
        complain(visitor, INI_WHOLE_FILE, strerror(error));
    buffer_free(&content);
    return error != ENOENT;
}
