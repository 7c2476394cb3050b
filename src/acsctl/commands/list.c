/* acsctl list: every reader, with its slots and cards. */
#include "acsctl/commands/commands.h"

#include "acsctl/inventory/description.h"

static enum exit_code run_list(const struct command_line *line)
{
    return describe_readers(line->reader.pattern, line->json);
}

const struct command command_list = {
    .name = "list",
    .arguments = "",
    .purpose = "Show every reader, its slots and its cards",
    .options = OPTIONS(READER_FILTER_OPTION, JSON_OPTION),
    .examples = EXAMPLES("list --json"),
    .run = run_list,
};
