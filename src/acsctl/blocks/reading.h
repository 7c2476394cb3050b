/* Reading blocks by their numbers. */
#pragma once

#include "acsctl/blocks/arguments.h"
#include "acsctl/blocks/reach.h"

/*
 * Adds "block_size", "blocks" and "complete" to the result. False if it has read none. Otherwise
 * the tag's `error` tells of the first gap, if there is one.
 */
bool blocks_read(struct tag *tag, const struct felica_choice *felica,
                 const struct block_set *wanted, json_t *result);
/* Reads and prints them for each tap. */
enum exit_code blocks_run_reading(const struct command_line *line,
                                  const struct block_options *options,
                                  const struct block_set *wanted);
