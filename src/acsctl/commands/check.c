/* acsctl check. */
#include "acsctl/commands/commands.h"

#include "acsctl/health/check.h"

const struct command command_check = {
    .name = "check",
    .arguments = "",
    .purpose = "Tell a supervisor whether the reader works now",
    .options = OPTIONS(READER_OPTION, JSON_OPTION),
    .examples = EXAMPLES("check --reader 1-2", "check --json"),
    .run = health_check,
};
