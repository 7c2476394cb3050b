/* Writing blocks by their numbers. */
#pragma once

#include "acsctl/blocks/reach.h"

struct block_writing {
    const struct felica_choice *felica;
    size_t first;
    /* It must fill whole blocks, whose size only the card can tell. */
    struct bytes data;
    /* The consent to write what is no user memory. */
    bool force;
};

/* Checks every block before it writes the first. Adds the "changes" to the result. */
bool blocks_write(struct tag *tag, const struct block_writing *writing, json_t *result);
/* Does so for each tap, and prints what was done. */
enum exit_code blocks_run_writing(const struct command_line *line,
                                  const struct block_options *options, size_t first,
                                  struct bytes data);
