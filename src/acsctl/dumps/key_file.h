/* --key and --key-file, which takes a list in hex, Proxmark3's key.bin or a dump. */
#pragma once

#include "acsctl/cli/option.h"
#include "acsctl/dumps/dump.h"
#include "acsctl/memory/keys.h"

/* The values of the two options, or NULL. */
struct key_options {
    const char *hex;
    const char *path;
};

#define KEY_OPTIONS(options)                                                                       \
    OPTION("key", 0, "HEX", parse_key_option, &(options).hex,                                      \
           "a MIFARE Classic key, an NTAG's password or an Ultralight C's key"),                   \
        OPTION("key-file", 0, "PATH", parse_key_option, &(options).path,                           \
               "such keys, one on each line, or a key.bin or a dump")

enum exit_code parse_key_option(const struct command_option *option, const char *value);
/* These two print what is wrong, but never a key. `name` is the file's. */
enum exit_code tag_keys_load(struct tag_keys *keys, const struct key_options *options);
enum exit_code tag_keys_add_file(struct tag_keys *keys, const char *name, struct bytes content);

/* Adds a table with the keys of a Classic's dump. False if it has none. */
bool tag_keys_add_dump(struct tag_keys *keys, const struct dump *dump);
/* The password that a type 2 tag's dump has and demands, or no bytes. */
struct bytes dump_password(const struct dump *dump);
