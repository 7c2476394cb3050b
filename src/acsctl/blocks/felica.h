/* The FeliCa service whose blocks are meant. */
#pragma once

#include "acsctl/cli/option.h"
#include "acsctl/memory/tag.h"

struct felica_code {
    bool is_given;
    uint16_t value;
};

struct felica_choice {
    struct felica_code service;
    struct felica_code system;
};

#define FELICA_OPTIONS(choice)                                                                     \
    OPTION("service", 0, "CODE", parse_felica_code, &(choice).service,                             \
           "on a FeliCa, the service whose blocks are meant, such as 000B"),                       \
        OPTION("system", 0, "CODE", parse_felica_code, &(choice).system,                           \
               "that service's system; by default, the first that has it")

enum exit_code parse_felica_code(const struct command_option *option, const char *value);
/* Prints why no card would allow that. */
enum exit_code felica_choice_check(const struct felica_choice *choice, enum tag_purpose purpose);

/* Makes the service's first `blocks` the tag's memory. No card tells how many it has. */
bool felica_open_service(struct tag *tag, const struct felica_choice *choice, size_t blocks);
/* The role of a block of the open service. Only a FeliCa Lite has more than user memory there. */
enum block_role felica_block_role(struct tag *tag, size_t block);
