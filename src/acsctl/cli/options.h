/* The options of all commands: parsing them, and their lines in the help. */
#pragma once

#include "acsctl/cli/exit_code.h"
#include "acsctl/cli/request.h"

enum {
    MAX_OPTIONS = 24
};

struct command_line {
    /* NULL if there is none. */
    const char *command;
    struct request request;
    /* The letter of each option that was given. Those with no short form have one too. */
    char given[MAX_OPTIONS + 1];
};

enum exit_code options_parse(int argc, char **argv, struct command_line *line);
const char *option_name(char letter);
/* For the options with these letters, or for all if it is NULL. */
void options_print_help(const char *letters);
