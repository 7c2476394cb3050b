/* Which of a reader's slots a command line means. */
#pragma once

#include "acsctl/cli/command.h"
#include "acsctl/reader/device.h"

#define SLOT_OPTION                                                                                \
    {                                                                                              \
        .name = "slot", .letter = 's', .value_name = "WHICH", .parse = parse_slot,                 \
        .help = "a number from `acsctl list`, or contactless, contact or sam (default 0)",         \
        .complete = complete_slot                                                                  \
    }

enum exit_code parse_slot(const struct command_option *option, const char *value);
void complete_slot(void);

/* By --slot, or by a --reader that is in the names of only some slots, or else slot 0. */
enum exit_code select_slot(struct device *device, const struct request *request,
                           size_t *slot_index);
