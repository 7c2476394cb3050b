/* acsctl block read. */
#include "acsctl/commands/block/actions.h"

#include "acsctl/blocks/reading.h"

#include <limits.h>

static struct block_options options;

static enum exit_code run_read(const struct command_line *line)
{
    struct block_set wanted;

    if (block_set_parse(line->args, line->arg_count, &wanted) != DONE)
        return BAD_INPUT;
    return blocks_run_reading(line, &options, &wanted);
}

const struct command block_action_read = {
    .name = "block read",
    .arguments = "BLOCK...",
    .min_args = 1,
    .max_args = INT_MAX,
    .purpose = "Show blocks or pages in hex, as text and in words",
    .options = OPTIONS(BLOCK_OPTIONS(options)),
    .examples = EXAMPLES("block read 4-9 12", "block read 0-19 --service 090F"),
    .run = run_read,
};
