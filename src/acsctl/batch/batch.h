/* Writing a message to one tag or to many, or a row of a spreadsheet to each. */
#pragma once

#include "acsctl/batch/messages.h"
#include "acsctl/tagging/change.h"

struct batch {
    const struct command_line *line;
    struct tag_options options;
    /* What is done to each tag once it is written. */
    enum tag_security security;
    struct messages messages;
    /* The row for the first tag and for the next, counted from 0. */
    size_t first_row;
    size_t row;
};

/* Checks the message of every row, and then takes the taps. */
enum exit_code batch_run(struct batch *batch);
