/* The actions of `acsctl block`. Each is declared in the file of its name. */
#pragma once

#include "acsctl/blocks/arguments.h"
#include "acsctl/blocks/reach.h"
#include "acsctl/cli/command.h"

/* In the order of the help. */
#define BLOCK_ACTIONS(ROW) ROW(read) ROW(write)

#define DECLARE_BLOCK_ACTION(name) extern const struct command block_action_##name;
BLOCK_ACTIONS(DECLARE_BLOCK_ACTION)
