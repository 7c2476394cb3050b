/*
 * The one place that reads INI files. It takes them as editors save them: UTF-8 or UTF-16, with
 * or without a byte-order mark, any line ending, indented, quoted, with ";" or "#" comments.
 */
#pragma once

#include "common/base/bytes.h"

enum {
    INI_FILE_MAX_SIZE = 64 * 1024,
    /* The line of a problem that keeps the whole file from being read. */
    INI_WHOLE_FILE = 0,
};

struct ini_entry {
    int line;
    const char *section;
    const char *name;
    const char *value;
};

struct ini_visitor {
    void (*entry)(void *context, const struct ini_entry *entry);
    /* Reading goes on after a bad line. May be NULL. */
    void (*problem)(void *context, int line, const char *cause);
    void *context;
};

/* False when there is no such file, which is not reported as a problem. */
bool ini_file_read(const char *path, const struct ini_visitor *visitor);
void ini_file_parse(struct bytes content, const struct ini_visitor *visitor);
