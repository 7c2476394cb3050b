/* What `acsctl tag` does with one tag, and prints about it. */
#pragma once

#include "acsctl/cli/command.h"
#include "acsctl/nfc/tag.h"

struct tag_job {
    const struct request *request;
    const struct tag_action *action;
    /* More than one tag is to be handled. */
    bool is_batch;
    struct tag_keys keys;
    /* For write and erase. */
    struct buffer message;
    /* For dump. NULL: standard output. */
    const char *path;
};

struct tag_action {
    const char *name;
    const char *arguments;
    int min_args;
    int max_args;
    enum tag_purpose purpose;
    /* Within the transaction. Adds to the result, or returns false with the tag's problem set. */
    bool (*work)(struct tag *tag, const struct tag_job *job, json_t *result);
    /* After it, so that a slow pipe keeps the tag from nobody. */
    enum exit_code (*show)(const struct tag *tag, const struct tag_job *job, json_t *result);
};

/* Prints an error if there is none. */
const struct tag_action *tag_action_named(const char *name);
/* What every result starts with. */
json_t *tag_result(const struct tag *tag, const char *port);
