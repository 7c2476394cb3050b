/* The actions of `acsctl value`. Each is declared in the file of its name. */
#pragma once

#include "acsctl/blocks/arguments.h"
#include "acsctl/blocks/purse_job.h"
#include "acsctl/cli/command.h"

/* In the order of the help. */
#define VALUE_ACTIONS(ROW) ROW(get) ROW(set) ROW(add) ROW(subtract) ROW(copy)

#define DECLARE_VALUE_ACTION(name) extern const struct command value_action_##name;
VALUE_ACTIONS(DECLARE_VALUE_ACTION)
