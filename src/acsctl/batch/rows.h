/* The rows of a spreadsheet, for `tag write --from`. */
#pragma once

#include "acsctl/cli/input.h"

/* What Excel saves plain CSV in, in western Europe and the Americas. */
#define USUAL_CODE_PAGE "windows-1252"

enum {
    MAX_ROWS = 10000
};

/* Start with zeros, and give it to rows_free whatever happens. */
struct rows {
    const char *file_name;
    size_t max_rows;
    uint8_t separator;
    /* An array of strings. */
    json_t *headings;
    /* For each row that is not empty: its "number" in the spreadsheet, and its "cells". */
    json_t *list;
    /* The file is not Unicode and no encoding was named, so it was read as USUAL_CODE_PAGE. */
    bool is_code_page_assumed;
};

/* Prints what is wrong. `encoding` is a name that iconv knows, or NULL. */
enum exit_code rows_read(struct rows *rows, const char *path, const char *encoding);
/* The same for UTF-8 that is at hand. `file_name` and `max_rows` must be set. */
enum exit_code rows_parse(struct rows *rows, struct bytes text);
void rows_free(struct rows *rows);

size_t rows_count(const struct rows *rows);
/* The file and the row's number, which counts headings and empty rows as a spreadsheet does. */
struct text rows_place(const struct rows *rows, size_t index);
/* Whether it ends in empty cells past the last heading, as when a comma has split a cell. */
bool rows_has_spare_cells(const struct rows *rows, size_t index);
/* Empty if the row ends before that column. */
const char *rows_cell_at(const struct rows *rows, size_t index, size_t column);
bool rows_have_column(const struct rows *rows, const char *heading);
/* NULL, with the cause, unless there is one such column and the cell holds something. */
const char *rows_cell(const struct rows *rows, size_t index, const char *heading,
                      struct error *error);
