/* Sending a script to a card in one transaction, and judging the replies. */
#pragma once

#include "acsctl/cli/script.h"
#include "acsctl/taps/loop.h"

struct script_job {
    const struct command_line *line;
    struct slot_choice slot;
    struct tap_options waiting;
    /* A line that states no expectation must get a status of success. */
    bool checks_status;
    struct script script;
};

/* Finds the reader that is meant, and prints each reply. */
enum exit_code script_run(const struct script_job *job);
