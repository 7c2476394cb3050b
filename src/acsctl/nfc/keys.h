/* The user's secrets for tags, from --key and --key-file. */
#pragma once

#include "acsctl/cli/exit_code.h"
#include "common/base/bytes.h"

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

/* Either may be NULL. Prints what is wrong, but never a key. */
enum exit_code tag_keys_load(struct tag_keys *keys, const char *hex, const char *path);
void tag_keys_wipe(struct tag_keys *keys);
