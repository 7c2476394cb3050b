/* The command line, once it has been parsed. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct request {
    char **words;
    int word_count;
    const char *reader;
    const char *reader_conf;
    /* Zero when not given. Slots count from zero, so this is one more than the option. */
    uint32_t slot_plus_one;
    uint32_t count;
    uint32_t seconds;
    bool json;
    bool force;
    bool dry_run;
    bool all;
    bool report;
    bool polkit_rule;
};
