/* Printing a reader's settings. */
#pragma once

#include "acsctl/cli/option.h"
#include "acsctl/settings/reading.h"

/* The settings that the line's arguments name, or all. */
enum exit_code settings_show(struct device *device, const struct command_line *line);
