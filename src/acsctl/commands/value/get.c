/* acsctl value get. */
#include "acsctl/commands/value/actions.h"

static struct tag_options options;

static enum exit_code run_get(const struct command_line *line)
{
    size_t block = 0;

    if (block_parse(line->args[0], &block) != DONE)
        return BAD_INPUT;
    return purse_run_reading(line, &options, block);
}

const struct command value_action_get = {
    .name = "value get",
    .arguments = "BLOCK",
    .min_args = 1,
    .max_args = 1,
    .purpose = "Print the number that a value block holds",
    .options = OPTIONS(PURSE_OPTIONS(options)),
    .examples = EXAMPLES("value get 5 --wait"),
    .run = run_get,
};
