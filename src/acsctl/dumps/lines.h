/* The lines of a text file that say something: no blank ones, and no comments. */
#pragma once

#include "common/base/bytes.h"

struct lines {
    /* The whole file in UTF-8. */
    struct buffer text;
    struct bytes rest;
    /* The present line without its comment, and its number. It is empty at the end of the file. */
    char *line;
    int number;
};

/* Goes to the first line. It needs lines_close, which wipes the text. */
struct lines lines_open(struct bytes content);
void lines_next(struct lines *lines);
void lines_close(struct lines *lines);

static inline bool lines_are_over(const struct lines *lines)
{
    return lines->line[0] == '\0';
}

/* What follows the label and any spaces, if the line starts with it in any letter case, or NULL. */
const char *lines_after(const struct lines *lines, const char *label);
/* Whether the file is lines of printable ASCII, as no card's memory or keys are. */
bool lines_are_plain_text(const struct lines *lines);
