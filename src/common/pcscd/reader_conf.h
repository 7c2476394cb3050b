/* reader.conf, pcscd's list of serial and Bluetooth readers, read by pcscd's own rules. */
#pragma once

#include "common/base/bytes.h"

enum reader_conf_keyword {
    FRIENDLYNAME,
    DEVICENAME,
    LIBPATH,
    CHANNELID,
    READER_CONF_KEYWORD_COUNT,
};

/* An entry has a FRIENDLYNAME, a LIBPATH, and a DEVICENAME or CHANNELID. Values keep quotes. */
struct reader_conf_entry {
    const char *path;
    char *values[READER_CONF_KEYWORD_COUNT];
    int lines[READER_CONF_KEYWORD_COUNT];
};

struct reader_conf_problem {
    const char *path;
    /* Line 0 stands for the file as a whole. */
    int line;
    const char *cause;
    bool stops_pcscd;
    /* The errno value, if the file could not be read. */
    int error;
};

struct reader_conf_visitor {
    /* Gets the entries whose library is ifd-acs, in the order in which pcscd opens them. */
    void (*entry)(void *context, const struct reader_conf_entry *entry);
    /* May be NULL. Reading goes on after a problem. */
    void (*problem)(void *context, const struct reader_conf_problem *problem);
    void *context;
};

/* The path is of a file, or of a directory of them. */
void reader_conf_read(const char *path, const struct reader_conf_visitor *visitor);
void reader_conf_parse(const char *path, struct bytes content,
                       const struct reader_conf_visitor *visitor);
