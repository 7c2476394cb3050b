/* acsctl value: the list of its actions. */
#include "acsctl/commands/commands.h"

#include "acsctl/commands/value/actions.h"

/* Only for the help, which lists the options that every action has. */
static struct tag_options options;

#define LIST_VALUE_ACTION(name) &value_action_##name,

const struct command command_value = {
    .name = "value",
    .arguments = "ACTION [ARGUMENT...]",
    .min_args = 1,
    .purpose = "Read or change a MIFARE Classic's purse",
    .options = OPTIONS(PURSE_OPTIONS(options)),
    .examples = EXAMPLES("value subtract 5 30", "value get 5 --key-file keys.txt"),
    .actions = (const struct command *const[]){VALUE_ACTIONS(LIST_VALUE_ACTION) NULL},
};
