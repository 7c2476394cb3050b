/* acsctl block: the list of its actions. */
#include "acsctl/commands/commands.h"

#include "acsctl/commands/block/actions.h"

/* Only for the help, which lists the options that every action has. */
static struct block_options options;

#define LIST_BLOCK_ACTION(name) &block_action_##name,

const struct command command_block = {
    .name = "block",
    .arguments = "ACTION [ARGUMENT...]",
    .min_args = 1,
    .purpose = "Read or write a card's blocks by number",
    .options = OPTIONS(BLOCK_OPTIONS(options)),
    .examples = EXAMPLES("block read 4-9 12", "block write 5 00112233445566778899AABBCCDDEEFF"),
    .actions = (const struct command *const[]){BLOCK_ACTIONS(LIST_BLOCK_ACTION) NULL},
};
