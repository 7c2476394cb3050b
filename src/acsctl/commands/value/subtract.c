/* acsctl value subtract. */
#include "acsctl/commands/value/actions.h"

static struct tag_options options;

static enum exit_code run_subtract(const struct command_line *line)
{
    struct purse_change change = {.operation = PURSE_SUBTRACT, .force = line->force};

    if (block_parse(line->args[0], &change.block) != DONE ||
        amount_parse(line->args[1], &change.amount) != DONE)
        return BAD_INPUT;
    return purse_run_change(line, &options, &change);
}

const struct command value_action_subtract = {
    .name = "value subtract",
    .arguments = "BLOCK AMOUNT",
    .min_args = 2,
    .max_args = 2,
    .purpose = "Subtract from a value, at most once",
    .options = OPTIONS(PURSE_OPTIONS(options), FORCE_OPTION("let the value go below zero"),
                       DRY_RUN_OPTION),
    .examples = EXAMPLES("value subtract 5 30 --wait"),
    .run = run_subtract,
};
