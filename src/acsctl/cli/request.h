/* The command line, once it has been parsed. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct request {
    /* What follows the command's name, without the options. */
    char **args;
    int arg_count;
    /* NULL or zero when the option is not given. */
    const char *reader;
    const char *reader_conf;
    const char *key;
    const char *key_file;
    /* A slot type as the driver spells it. If it is set, `slot_number` is not. */
    const char *slot_type;
    uint32_t slot_number;
    bool has_slot_number;
    uint32_t count;
    uint32_t seconds;
    bool json;
    bool force;
    bool dry_run;
    bool all;
    bool skip_write_only;
    bool passive;
    bool wait;
    bool ndef;
    bool unattended;
    bool markdown;
    bool report;
    bool polkit_rule;
};
