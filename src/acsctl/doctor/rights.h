/*
 * What pcscd may open, whoever runs the doctor. From 2.4 on, pcscd runs as the user and group
 * pcscd. Where there is no such group it runs as root, and the answer is yes. It is yes too for a
 * path that the doctor cannot see.
 */
#pragma once

#include <stdbool.h>

/* For a file, or a directory of files. */
bool pcscd_may_read(const char *path);
bool pcscd_may_use_device(const char *path);
