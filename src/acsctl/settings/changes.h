/* Changing a device's settings with care, and telling exactly what came of it. */
#pragma once

#include "acsctl/cli/option.h"
#include "acsctl/settings/reading.h"

enum {
    /* More than any table has settings. */
    MAX_CHANGES = 64
};

enum change_result {
    CHANGE_NOT_MADE,
    CHANGE_MADE,
    CHANGE_NEEDLESS,
    /* The reader kept something that is neither the old value nor the new one. */
    CHANGE_ALTERED,
    CHANGE_UNKNOWN,
    CHANGE_RESULT_COUNT,
};

struct change {
    const struct setting *setting;
    struct value value;
    /* The value is "all", which means all that the reader has. */
    bool all;
    enum change_result result;
};

struct changes {
    struct change list[MAX_CHANGES];
    size_t count;
    /* The changes that --skip-write-only left out. They follow the others in the list. */
    size_t skipped_count;
    /* If true, a failed setting does not keep the other settings from being changed. */
    bool independent;
};

/* Checks the value against the table. An error starts with `where`, which may be empty. */
enum exit_code changes_add(struct changes *changes, const struct setting *setting,
                           const char *where, const char *text);
bool changes_include(const struct changes *changes, const char *name);
/* Checks all that can be checked without writing. Silent unless something is wrong. */
enum exit_code changes_check(struct device *device, const struct changes *changes,
                             const struct command_line *line);
/* Writes the changes and prints each result. Heeds --dry-run and --json. */
enum exit_code changes_make(struct device *device, struct changes *changes,
                            const struct command_line *line);
enum exit_code changes_make_one(struct device *device, const struct setting *setting, uint64_t bits,
                                const struct command_line *line);
