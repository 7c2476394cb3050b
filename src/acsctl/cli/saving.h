/* The files that acsctl writes for its user. */
#pragma once

#include "acsctl/cli/option.h"

/* Prints why the FILE of a command that handles `count` tags cannot be written. It may be NULL. */
enum exit_code saving_check(const struct command_line *line, const char *path, uint32_t count);
/* The file is for its owner alone, since it can hold keys or a passphrase. "-" is the output. */
enum exit_code save_privately(struct bytes content, const char *path, bool overwrite);
