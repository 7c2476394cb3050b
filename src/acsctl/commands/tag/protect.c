/* acsctl tag protect. */
#include "acsctl/commands/tag/actions.h"

#include "acsctl/tagging/change.h"

static struct tag_options options;

static enum exit_code run_protect(const struct command_line *line)
{
    return secure_tags(line, &options, SECURITY_PROTECT);
}

const struct command tag_action_protect = {
    .name = "tag protect",
    .arguments = "",
    .purpose = "Make --key a tag's password for writing",
    .options = OPTIONS(TAG_OPTIONS(options), DRY_RUN_OPTION),
    .examples = EXAMPLES("tag protect --key-file password.txt"),
    .run = run_protect,
};
