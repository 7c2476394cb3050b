/* The actions of `acsctl value` on a tapped card, and what they print. */
#pragma once

#include "acsctl/blocks/purse.h"
#include "acsctl/taps/tag_job.h"

/* There is no --count, under which a card whose outcome is unknown could be changed again. */
#define PURSE_OPTIONS(options)                                                                     \
    READER_OPTION, JSON_OPTION, WAIT_OPTIONS((options).taps), KEY_OPTIONS((options).keys)

enum exit_code purse_run_reading(const struct command_line *line, const struct tag_options *options,
                                 size_t block);
enum exit_code purse_run_change(const struct command_line *line, const struct tag_options *options,
                                const struct purse_change *change);
