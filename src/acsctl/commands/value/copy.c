/* acsctl value copy. */
#include "acsctl/commands/value/actions.h"

static struct tag_options options;

static enum exit_code run_copy(const struct command_line *line)
{
    struct purse_change change = {.operation = PURSE_COPY, .force = line->force};

    if (block_parse(line->args[0], &change.source) != DONE ||
        block_parse(line->args[1], &change.block) != DONE)
        return BAD_INPUT;
    if (change.source == change.block)
        return fail(BAD_INPUT, "a value cannot be copied onto itself");
    return purse_run_change(line, &options, &change);
}

const struct command value_action_copy = {
    .name = "value copy",
    .arguments = "FROM TO",
    .min_args = 2,
    .max_args = 2,
    .purpose = "Copy one block's value to another block",
    .options = OPTIONS(PURSE_OPTIONS(options), FORCE_OPTION("overwrite data that is no value"),
                       DRY_RUN_OPTION),
    .examples = EXAMPLES("value copy 5 6"),
    .run = run_copy,
};
