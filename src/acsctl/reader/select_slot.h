/* Which of a reader's slots a command line means. */
#pragma once

#include "acsctl/cli/request.h"
#include "acsctl/reader/device.h"

/* By --slot, or by a --reader that is in the names of only some slots, or else slot 0. */
enum exit_code select_slot(struct device *device, const struct request *request,
                           size_t *slot_index);
