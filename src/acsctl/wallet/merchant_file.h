/* The text of a merchant file. No error repeats a name or a value, which could be part of a key. */
#pragma once

#include "acsctl/cli/output.h"

enum {
    MAX_SECTIONS = 16,
    /* No value is longer than a line of an INI file. */
    VALUE_SIZE = 200,
};

enum wallet {
    WALLET_APPLE,
    WALLET_GOOGLE,
};

/* "apple" or "google", as in a heading and in output. */
const char *wallet_name(enum wallet wallet);

enum field {
    FIELD_PASS_TYPE_ID,
    FIELD_COLLECTOR_ID,
    FIELD_KEY_VERSION,
    FIELD_KEY,
    FIELD_COUNT,
};

struct merchant_section {
    enum wallet wallet;
    char heading[VALUE_SIZE];
    /* Where each field stands, or 0. */
    int lines[FIELD_COUNT];
    /* The pass type id, or the collector id in decimal. */
    char id[VALUE_SIZE];
    uint32_t collector_id;
    uint32_t key_version;
    char key_path[VALUE_SIZE];
};

struct merchant_file {
    struct merchant_section sections[MAX_SECTIONS];
    size_t count;
};

/* `file` starts zeroed, and `path` is for errors. Only the first fault is named. */
bool merchant_file_parse(struct merchant_file *file, const char *path, struct bytes content,
                         struct error *error);
