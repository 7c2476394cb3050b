/* What `acsctl tag` is to do, and the parts that do it. */
#pragma once

#include "acsctl/cli/input.h"
#include "acsctl/commands/tag_rows.h"
#include "acsctl/nfc/ndef/compose.h"
#include "acsctl/nfc/nfc.h"
#include "acsctl/reader/device.h"

struct tag_job {
    const struct command_line *line;
    const struct tag_action *action;
    struct tag_keys keys;
    /* For read and dump. NULL: none is written. */
    const char *path;
    /* What is done to each tag after it has been written, or instead. */
    enum tag_security security;

    /* How many tags to handle, whether to wait for each, and for how long; 0 is for ever. */
    uint32_t count;
    bool waits;
    uint32_t timeout_ms;

    struct ndef_draft draft;
    bool fills_placeholders;
    struct rows rows;
    /* The row for the first tag and for the next, counted from 0. */
    size_t first_row;
    size_t row;
    /* The message to write, or the one that has been read. */
    struct buffer message;
};

struct tag_action {
    const char *name;
    const char *arguments;
    const char *help;
    int min_args;
    int max_args;
    enum tag_purpose purpose;
    enum tag_security security;
    /* Within the transaction. Adds to the result, or returns false with the tag's `error` set. */
    bool (*work)(struct tag *tag, struct tag_job *job, json_t *result);
    /* After the transaction, so that a slow pipe keeps the tag from nobody. */
    enum exit_code (*show)(const struct tag *tag, const struct tag_job *job, json_t *result);
};

/* tag_actions.c: what is done with one tag, and printed about it. */

/* Ends with a NULL name. */
extern const struct tag_action tag_actions[];

/* tag_message.c: the message for each tag. */

/* Makes the message of every row, and prints what is wrong. */
enum exit_code tag_job_check_messages(struct tag_job *job);
/* Puts the message for this tag and the next row into the job. */
bool tag_job_compose(struct tag_job *job, struct tag *tag);
/* Whether the tag holds the message of a row that was written before this batch was resumed. */
bool tag_job_wrote_earlier(struct tag_job *job, struct tag *tag);

/* tag_batch.c: the taps of one tag or of many. A device_job, whose argument is the tag_job. */

enum exit_code tag_batch_run(struct device *device, void *job);

/* tag_dump.c: what is known of a tag's memory. */

void dump_print(const struct tag *tag);
void dump_to_json(const struct tag *tag, json_t *result);
/* The file is for its owner alone, since it can hold keys or a passphrase. */
enum exit_code save_privately(struct bytes content, const char *path, bool overwrite);
