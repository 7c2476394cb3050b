/* The actions of `acsctl tag`. Each is declared in the file of its name. */
#pragma once

#include "acsctl/cli/command.h"
#include "acsctl/taps/tag_job.h"

/* In the order of the help. */
/* clang-format off */
#define TAG_ACTIONS(ROW) \
    ROW(info) ROW(read) ROW(write) ROW(erase) ROW(dump) ROW(restore) ROW(lock) ROW(protect) \
    ROW(unprotect)
/* clang-format on */

#define DECLARE_TAG_ACTION(name) extern const struct command tag_action_##name;
TAG_ACTIONS(DECLARE_TAG_ACTION)
