/* acsctl tag lock. */
#include "acsctl/commands/tag/actions.h"

#include "acsctl/tagging/change.h"

static struct tag_options options;

static enum exit_code run_lock(const struct command_line *line)
{
    return secure_tags(line, &options, SECURITY_LOCK);
}

const struct command tag_action_lock = {
    .name = "tag lock",
    .arguments = "",
    .purpose = "Make a tag read-only for good; needs --force",
    .options = OPTIONS(TAG_OPTIONS(options), FORCE_OPTION("lock it, though that cannot be undone"),
                       DRY_RUN_OPTION),
    .examples = EXAMPLES("tag lock --dry-run", "tag lock --force"),
    .run = run_lock,
};
