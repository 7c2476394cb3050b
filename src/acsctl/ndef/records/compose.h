/* From a command line's "url URL text TEXT ..." to an NDEF message. */
#pragma once

#include "acsctl/ndef/records/kinds.h"

/* Start with zeros, and give it to ndef_draft_free whatever happens. */
struct ndef_draft {
    struct record_draft *records;
    size_t count;
};

/*
 * Reads the files that the arguments and the records' options name, and prints what is wrong.
 * `readers_of_input` is how many of the command's other files are standard input.
 */
enum exit_code ndef_draft_read(struct ndef_draft *draft, char *const *args, int count,
                               const struct record_options *options, int readers_of_input);
void ndef_draft_free(struct ndef_draft *draft);

/* Gives the text that {name} stands for, or NULL with the cause. */
struct placeholders {
    const char *(*look_up)(void *context, const char *name, struct error *error);
    void *context;
};

/*
 * Replaces the message. Without `placeholders`, braces stay as they are. `remark` gets the error
 * or, after a success, perhaps a warning. A message that is too long shows as the buffer's
 * overflow.
 */
bool ndef_compose(const struct ndef_draft *draft, const struct placeholders *placeholders,
                  struct buffer *message, struct error *remark);
