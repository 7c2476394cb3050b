/* The files that acsctl writes for its user. */
#pragma once

#include "acsctl/cli/option.h"

/* Prints why the FILE of a command that handles `count` tags cannot be written. It may be NULL. */
enum exit_code saving_check(const struct command_line *line, const char *path, uint32_t count);
/*
 * The file is for its owner alone, since it can hold keys or a passphrase. One that it replaces
 * survives a failure. "-" is standard output.
 */
enum exit_code save_privately(struct bytes content, const char *path, bool overwrite);

/* Returns once the bytes are on the disk. After a failure, errno has the cause. */
bool write_durably(int descriptor, struct bytes content);
/* Makes a new file's name outlast a power cut, where the system allows that. */
void sync_directory_of(const char *path);
