/* From the words that were typed to a command, its options and its arguments. */
#pragma once

#include "acsctl/cli/command.h"

struct invocation {
    /* The command or the action. NULL if help or the version is wanted, and none is named. */
    const struct command *command;
    bool wants_help;
    bool wants_version;
    /* Filled in unless help or the version is wanted. */
    struct command_line line;
    /* The storage of the line's arguments. */
    char **words;
};

/* Prints what is wrong. `invocation` needs invocation_free whatever the result. */
enum exit_code invocation_parse(struct invocation *invocation,
                                const struct command *const *commands, int argc, char **argv);
void invocation_free(struct invocation *invocation);
