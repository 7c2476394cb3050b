/* acsctl value set. */
#include "acsctl/commands/value/actions.h"

static struct tag_options options;

static enum exit_code run_set(const struct command_line *line)
{
    struct purse_change change = {.operation = PURSE_SET, .force = line->force};

    if (block_parse(line->args[0], &change.block) != DONE ||
        value_parse(line->args[1], &change.amount) != DONE)
        return BAD_INPUT;
    return purse_run_change(line, &options, &change);
}

const struct command value_action_set = {
    .name = "value set",
    .arguments = "BLOCK VALUE",
    .min_args = 2,
    .max_args = 2,
    .purpose = "Make a block a value block that holds that number",
    .options = OPTIONS(PURSE_OPTIONS(options), FORCE_OPTION("overwrite data that is no value"),
                       DRY_RUN_OPTION),
    .examples = EXAMPLES("value set 5 100", "value set 5 -- -3"),
    .run = run_set,
};
