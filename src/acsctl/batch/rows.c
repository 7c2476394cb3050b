#include "acsctl/batch/rows.h"

#include "acsctl/ndef/records/kinds.h"

#include <csv.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum {
    MAX_FILE_SIZE = 4 * 1024 * 1024,
    MAX_COLUMNS = 256,
    /* For a file of one column, whose cells may hold any of the usual separators. */
    NO_SEPARATOR = 0x1F,
};

struct parsing {
    struct rows *rows;
    json_t *cells;
    int number;
    struct error error;
};

/* False if the text is not in that encoding, or if iconv lacks it. */
static bool convert(struct buffer *text, const char *encoding, struct error *error)
{
    iconv_t converter = iconv_open("UTF-8", encoding);

    if ((intptr_t)converter == -1)
        return error_set(error, BAD_INPUT,
                         "this system knows no encoding \"%s\"; `iconv --list` names those it has",
                         EXCERPT(encoding));

    struct buffer utf8 = buffer_new(4 * text->size);
    char *in = (char *)text->data;
    char *out = (char *)utf8.data;
    size_t left = text->size;
    size_t room = utf8.capacity;

    iconv(converter, &in, &left, &out, &room);
    iconv_close(converter);
    utf8.size = utf8.capacity - room;
    if (left > 0) {
        buffer_free(&utf8);
        return error_set(error, BAD_INPUT, "the file is not in %s", EXCERPT(encoding));
    }
    buffer_free(text);
    *text = utf8;
    return true;
}

/* The separator that is most common in the first row that is not empty, outside of quotes. */
static uint8_t guess_separator(struct bytes text)
{
    size_t counts[UINT8_MAX + 1] = {0};
    uint8_t best = NO_SEPARATOR;
    bool has_begun = false;
    bool is_quoted = false;

    for (size_t i = 0; i < text.size; i++) {
        bool ends_line = text.data[i] == '\n' || text.data[i] == '\r';

        if (ends_line && has_begun && !is_quoted)
            break;
        if (!ends_line)
            has_begun = true;
        if (text.data[i] == '"')
            is_quoted = !is_quoted;
        else if (!is_quoted)
            counts[text.data[i]]++;
    }
    counts[NO_SEPARATOR] = 0;
    for (const char *each = "\t;,"; *each != '\0'; each++) {
        if (counts[(uint8_t)*each] > counts[best])
            best = (uint8_t)*each;
    }
    return best;
}

/* Takes Excel's line "sep=;" off the text, if it has one. */
static void take_separator(struct parsing *parsing, struct bytes *text)
{
    struct bytes rest = *text;
    struct bytes line = text_file_take_line(&rest);

    if (line.size == strlen("sep=;") && bytes_start_with(line, text_bytes("sep="))) {
        parsing->rows->separator = line.data[line.size - 1];
        parsing->number++;
        *text = rest;
    } else {
        parsing->rows->separator = guess_separator(*text);
    }
}

/* libcsv trims spaces and tabs. These come with text that is pasted, and nobody sees them. */
static const char *const unseen_blanks[] = {"\u00A0", "\u2007", "\u200B", "\u202F", "\uFEFF"};

/* False if the cell neither starts nor ends with that blank. Spaces beside it go too. */
static bool trim_blank(struct bytes *cell, struct bytes blank)
{
    if (bytes_start_with(*cell, blank)) {
        *cell = bytes_after(*cell, blank.size);
        while (cell->size > 0 && cell->data[0] == ' ')
            *cell = bytes_after(*cell, 1);
        return true;
    }
    if (cell->size < blank.size || !bytes_equal(bytes_after(*cell, cell->size - blank.size), blank))
        return false;
    cell->size -= blank.size;
    while (cell->size > 0 && cell->data[cell->size - 1] == ' ')
        cell->size--;
    return true;
}

static struct bytes trimmed(struct bytes cell)
{
    for (bool has_shrunk = true; has_shrunk;) {
        has_shrunk = false;
        for (size_t i = 0; i < COUNT_OF(unseen_blanks); i++) {
            if (trim_blank(&cell, text_bytes(unseen_blanks[i])))
                has_shrunk = true;
        }
    }
    return cell;
}

static void take_cell(void *data, size_t size, void *context)
{
    struct parsing *parsing = context;
    struct bytes content = trimmed((struct bytes){data, size});

    if (parsing->error.exit_code != DONE)
        return;
    if (json_array_size(parsing->cells) == MAX_COLUMNS) {
        if (content.size > 0)
            error_set(&parsing->error, BAD_INPUT, "there are more than %d columns", MAX_COLUMNS);
        return;
    }

    json_t *cell = ndef_string("", content);

    if (cell != NULL)
        json_array_append_new(parsing->cells, cell);
    else
        error_set(&parsing->error, BAD_INPUT,
                  "the row is not UTF-8; save the file as CSV UTF-8, or name its code page, as in "
                  "--encoding windows-1250");
}

/* `filled` counts its cells up to the last that holds something. */
static void take_row(struct parsing *parsing, size_t filled)
{
    struct rows *rows = parsing->rows;

    if (rows->headings == NULL)
        rows->headings = json_copy(parsing->cells);
    else if (filled > json_array_size(rows->headings))
        error_set(&parsing->error, BAD_INPUT,
                  "the row has more cells than the first row has headings; is there a title above "
                  "them, or a separator that lacks quotes?");
    else if (rows_count(rows) == rows->max_rows)
        error_set(&parsing->error, BAD_INPUT, "there are more than %zu rows", rows->max_rows);
    else
        json_array_append_new(rows->list, json_pack("{s:i, s:o}", "number", parsing->number,
                                                    "cells", json_copy(parsing->cells)));
}

/* libcsv gives a `terminator` of -1 at the end of the text. */
static void end_row(int terminator, void *context)
{
    struct parsing *parsing = context;
    size_t filled = json_array_size(parsing->cells);

    while (filled > 0 && json_string_length(json_array_get(parsing->cells, filled - 1)) == 0)
        filled--;
    if (parsing->error.exit_code == DONE && filled > 0)
        take_row(parsing, filled);
    if (parsing->error.exit_code == DONE && terminator != -1)
        parsing->number++;
    json_array_clear(parsing->cells);
}

static void *resize_for_csv(void *memory, size_t size)
{
    return resize(memory, size, 1);
}

/* False if the text is no CSV. It goes line by line, so that CR LF ends one row rather than two. */
static bool feed(struct csv_parser *parser, struct bytes text, struct parsing *parsing)
{
    while (text.size > 0 && parsing->error.exit_code == DONE) {
        struct bytes line = text_file_take_line(&text);

        if (csv_parse(parser, line.data, line.size, take_cell, end_row, parsing) != line.size)
            return false;
        if (csv_parse(parser, "\n", 1, take_cell, end_row, parsing) != 1)
            return false;
    }
    return csv_fini(parser, take_cell, end_row, parsing) == 0;
}

enum exit_code rows_parse(struct rows *rows, struct bytes text)
{
    struct parsing parsing = {.rows = rows, .cells = json_array(), .number = 1};
    struct csv_parser parser;

    rows->list = json_array();
    take_separator(&parsing, &text);
    csv_init(&parser, CSV_STRICT | CSV_STRICT_FINI | CSV_REPALL_NL);
    csv_set_realloc_func(&parser, resize_for_csv);
    csv_set_delim(&parser, rows->separator);
    csv_set_blk_size(&parser, text.size + 1);
    if (!feed(&parser, text, &parsing) && parsing.error.exit_code == DONE)
        error_set(&parsing.error, BAD_INPUT,
                  "a quote is not closed, or stands within a cell that is not itself in quotes");
    csv_free(&parser);
    json_decref(parsing.cells);
    if (parsing.error.exit_code != DONE)
        return fail(BAD_INPUT, "%s%s", input_place(rows->file_name, parsing.number).text,
                    parsing.error.text);
    return DONE;
}

static enum exit_code decode_and_parse(struct rows *rows, struct buffer *text, const char *encoding)
{
    if (bytes_start_with(buffer_bytes(text), BYTES('P', 'K', 3, 4)) ||
        bytes_start_with(buffer_bytes(text), BYTES(0xD0, 0xCF, 0x11, 0xE0)))
        return fail(BAD_INPUT, "%.200s is a spreadsheet's own file; save it as CSV",
                    rows->file_name);

    struct error error;

    if (encoding != NULL && strncasecmp(encoding, "utf", 3) != 0 &&
        bytes_start_with(buffer_bytes(text), BYTES(0xEF, 0xBB, 0xBF)))
        return fail(BAD_INPUT, "%.200s is marked as UTF-8, so leave out --encoding",
                    rows->file_name);
    if (encoding != NULL && !convert(text, encoding, &error))
        return fail(BAD_INPUT, "%s%s", input_place(rows->file_name, 0).text, error.text);
    /* If the usual code page does not fit either, the parser names the row that is at fault. */
    if (!record_content_to_utf8(text) && memchr(text->data, 0, text->size) == NULL &&
        !is_utf8(buffer_bytes(text)))
        rows->is_code_page_assumed = convert(text, USUAL_CODE_PAGE, &error);
    return rows_parse(rows, buffer_bytes(text));
}

enum exit_code rows_read(struct rows *rows, const char *path, const char *encoding)
{
    struct buffer text;
    enum exit_code exit_code = input_read(path, MAX_FILE_SIZE, &text);

    *rows = (struct rows){.file_name = input_name(path), .max_rows = MAX_ROWS};
    if (exit_code == DONE)
        exit_code = decode_and_parse(rows, &text, encoding);
    if (exit_code == DONE && rows_count(rows) == 0)
        exit_code = fail(BAD_INPUT, "%.200s has no rows below its headings", rows->file_name);
    buffer_free(&text);
    return exit_code;
}

void rows_free(struct rows *rows)
{
    json_decref(rows->headings);
    json_decref(rows->list);
}

size_t rows_count(const struct rows *rows)
{
    return json_array_size(rows->list);
}

struct text rows_place(const struct rows *rows, size_t index)
{
    return input_place(rows->file_name,
                       (int)member_number(json_array_get(rows->list, index), "number"));
}

static const json_t *cells_of(const struct rows *rows, size_t index)
{
    return json_object_get(json_array_get(rows->list, index), "cells");
}

bool rows_has_spare_cells(const struct rows *rows, size_t index)
{
    return json_array_size(cells_of(rows, index)) > json_array_size(rows->headings);
}

const char *rows_cell_at(const struct rows *rows, size_t index, size_t column)
{
    const char *cell = json_string_value(json_array_get(cells_of(rows, index), column));

    return cell != NULL ? cell : "";
}

/* Returns how many columns have that heading. */
static size_t find_column(const struct rows *rows, const char *heading, size_t *column)
{
    size_t count = 0;

    for (size_t i = 0; i < json_array_size(rows->headings); i++) {
        if (text_same_name(json_string_value(json_array_get(rows->headings, i)), heading)) {
            *column = i;
            count++;
        }
    }
    return count;
}

bool rows_have_column(const struct rows *rows, const char *heading)
{
    return find_column(rows, heading, &(size_t){0}) > 0;
}

const char *rows_cell(const struct rows *rows, size_t index, const char *heading,
                      struct error *error)
{
    size_t column = 0;
    size_t count = find_column(rows, heading, &column);
    const char *cell = rows_cell_at(rows, index, column);
    char headings[240] = "";

    if (count == 1 && cell[0] != '\0')
        return cell;
    for (size_t i = 0; i < json_array_size(rows->headings); i++)
        text_append(headings, sizeof(headings), "%s\"%s\"", i > 0 ? ", " : "",
                    EXCERPT(json_string_value(json_array_get(rows->headings, i))));
    if (count == 1)
        error_set(error, BAD_INPUT, "the cell under \"%s\" is empty", EXCERPT(heading));
    else
        error_set(error, BAD_INPUT,
                  "%s heading \"%s\"; the headings, which must be the first row, are %s",
                  count == 0 ? "no column has the" : "several columns have the", EXCERPT(heading),
                  headings);
    return NULL;
}
