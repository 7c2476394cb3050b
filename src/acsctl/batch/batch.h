/*
 * Writing a row of a spreadsheet to each tag. A row belongs to one tag from before the first byte
 * is written, so that no mishap can put it on two.
 */
#pragma once

#include "acsctl/batch/log.h"
#include "acsctl/batch/messages.h"
#include "acsctl/tagging/change.h"

/* What `tag write` is to do. */
struct write_order {
    const struct command_line *line;
    struct tag_options options;
    /* What is done to each tag once it is written. */
    enum tag_security security;
    struct messages messages;
    /* From --start-row, but counted from 0. The rows before it are taken to be on tags. */
    size_t first_row;
    /* NULL if no log is kept. */
    const char *log_path;
};

/* These two check every message before they look for a reader. The first is for rows. */
enum exit_code batch_run(struct write_order *order);
enum exit_code write_without_rows(struct write_order *order);
