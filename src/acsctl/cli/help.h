/* Help and shell completion, made from the commands' declarations. Lists end with a NULL. */
#pragma once

#include "acsctl/cli/command.h"

void help_print_overview(const struct command *const *commands);
void help_print_command(const struct command *command);
/* For a command's `explain`: one term and its meaning, in the columns that the options have. */
void help_print_row(const char *term, const char *meaning);

/* Prints what could stand in place of the last of the words, which follow "acsctl". */
void help_complete(const struct command *const *commands, char *const *words, int count);
