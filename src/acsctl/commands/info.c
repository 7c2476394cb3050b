/* acsctl info: one reader, with its slots, cards and counters. */
#include "acsctl/commands/commands.h"

#include "acsctl/inventory/description.h"

static enum exit_code run_info(struct device *device, const struct command_line *line)
{
    return describe_reader(device, line->json);
}

const struct command command_info = {
    .name = "info",
    .arguments = "",
    .purpose = "Show one reader",
    .options = OPTIONS(READER_OPTION, JSON_OPTION),
    .examples = EXAMPLES("info --reader 1-2"),
    .run_on_device = run_info,
};
