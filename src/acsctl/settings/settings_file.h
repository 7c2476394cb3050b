/* The INI file that `acsctl export` writes and `acsctl apply` reads. */
#pragma once

#include "acsctl/settings/assignments.h"

/* Adds the lines of the file at their `path`. Prints every mistake that shows without a reader. */
enum exit_code settings_file_read(struct assignments *assignments);
/* Prints the reader's stored settings as such a file, or as JSON. */
enum exit_code settings_file_print(struct device *device, bool json);
