/* The tap loop for a command that works on a tag's memory: it opens and closes each tag too. */
#pragma once

#include "acsctl/dumps/key_file.h"
#include "acsctl/memory/blocks.h"
#include "acsctl/taps/loop.h"

struct tag_options {
    struct tap_options taps;
    struct key_options keys;
};

#define TAG_OPTIONS(options)                                                                       \
    READER_OPTION, JSON_OPTION, TAP_OPTIONS((options).taps), KEY_OPTIONS((options).keys)

struct tag_visit {
    const struct command_line *line;
    struct tap *tap;
    /* As tag_open has left it, so it may be of no kind that acsctl knows. */
    struct tag *tag;
    /* The tap's result, with the tag's "uid" and "type". */
    json_t *result;
    /* More than one tag is to be handled, so each line must say which it is about. */
    bool is_one_of_many;
    void *context;
};

struct tag_job {
    const struct command_line *line;
    const struct tag_options *options;
    enum tag_purpose purpose;
    /* Adds to the user's keys. May be NULL. */
    void (*add_keys)(struct tag_keys *keys, void *context);
    /* Stands in for tag_kind_of. May be NULL. */
    const struct tag_kind *(*kind_of)(struct bytes atr);
    /* Once the keys are loaded, and before a reader is looked for. May be NULL. */
    enum exit_code (*check)(const struct command_line *line, const struct tag_keys *keys,
                            void *context);
    /* Within the transaction. Adds to the result, or returns false with the tag's `error` set. */
    bool (*work)(struct tag_visit *visit);
    /* After the transaction, if the work has succeeded. */
    enum exit_code (*show)(struct tag_visit *visit);
    /* For a batch that keeps its own count, in place of --count. May be NULL. */
    bool (*is_done)(void *context);
    void *context;
};

enum exit_code tag_job_run(const struct tag_job *job);
