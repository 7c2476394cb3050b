/* The user's secrets for tags, from --key and --key-file. */
#pragma once

#include "acsctl/cli/command.h"

enum {
    KEY_SIZE = 6,
    PASSWORD_SIZE = 4,
    /* Two for each sector of a Classic 4K. */
    MAX_KEYS = 80,
};

struct tag_keys {
    uint8_t classic[MAX_KEYS][KEY_SIZE];
    size_t classic_count;
    uint8_t password[PASSWORD_SIZE];
    bool has_password;
};

/* The values of the two options, or NULL. */
struct key_options {
    const char *hex;
    const char *path;
};

#define KEY_OPTIONS(options)                                                                       \
    OPTION("key", 0, "HEX", parse_key_option, &(options).hex,                                      \
           "a MIFARE Classic key or an NTAG's password"),                                          \
        OPTION("key-file", 0, "PATH", parse_key_option, &(options).path,                           \
               "such keys, one on each line, kept out of the process list")

enum exit_code parse_key_option(const struct command_option *option, const char *value);
/* Prints what is wrong, but never a key. */
enum exit_code tag_keys_load(struct tag_keys *keys, const struct key_options *options);
void tag_keys_wipe(struct tag_keys *keys);
