/* Telling a supervisor, within a fixed time, whether a reader works now. */
#pragma once

#include "acsctl/cli/option.h"

/* Heeds --reader and --json. */
enum exit_code health_check(const struct command_line *line);
