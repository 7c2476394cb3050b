/* Reading the INI files that `acsctl export` writes and `acsctl apply` takes. */
#pragma once

#include "acsctl/settings/assignments.h"

#define SETTINGS_FILE_FORMAT "1"

/* "-" is standard input. Prints every mistake that can be seen without a reader. */
enum exit_code settings_file_read(const char *path, struct assignments *assignments);
