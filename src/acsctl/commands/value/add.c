/* acsctl value add. */
#include "acsctl/commands/value/actions.h"

static struct tag_options options;

static enum exit_code run_add(const struct command_line *line)
{
    struct purse_change change = {.operation = PURSE_ADD, .force = line->force};

    if (block_parse(line->args[0], &change.block) != DONE ||
        amount_parse(line->args[1], &change.amount) != DONE)
        return BAD_INPUT;
    return purse_run_change(line, &options, &change);
}

const struct command value_action_add = {
    .name = "value add",
    .arguments = "BLOCK AMOUNT",
    .min_args = 2,
    .max_args = 2,
    .purpose = "Add to a value, at most once",
    .options = OPTIONS(PURSE_OPTIONS(options), DRY_RUN_OPTION),
    .examples = EXAMPLES("value add 5 7"),
    .run = run_add,
};
