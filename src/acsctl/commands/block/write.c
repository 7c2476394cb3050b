/* acsctl block write. */
#include "acsctl/commands/block/actions.h"

#include "acsctl/blocks/writing.h"

#include <limits.h>

static struct block_options options;

static enum exit_code run_write(const struct command_line *line)
{
    struct buffer data = buffer_new(MAX_TAG_SIZE);
    size_t first = 0;
    enum exit_code exit_code = block_parse(line->args[0], &first);

    if (exit_code == DONE)
        exit_code = block_data_parse(line->args + 1, line->arg_count - 1, &data);
    if (exit_code == DONE)
        exit_code = blocks_run_writing(line, &options, first, buffer_bytes(&data));
    buffer_free(&data);
    return exit_code;
}

const struct command block_action_write = {
    .name = "block write",
    .arguments = "BLOCK HEX...",
    .min_args = 2,
    .max_args = INT_MAX,
    .purpose = "Write whole blocks from that one on, and read them back",
    .options = OPTIONS(BLOCK_OPTIONS(options),
                       FORCE_OPTION("write keys, access bits, locks or configuration too"),
                       DRY_RUN_OPTION),
    .examples = EXAMPLES("block write 5 00112233445566778899AABBCCDDEEFF",
                         "block write 4 01020304 05060708 --dry-run"),
    .run = run_write,
};
