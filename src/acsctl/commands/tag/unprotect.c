/* acsctl tag unprotect. */
#include "acsctl/commands/tag/actions.h"

#include "acsctl/tagging/change.h"

static struct tag_options options;

static enum exit_code run_unprotect(const struct command_line *line)
{
    return secure_tags(line, &options, SECURITY_UNPROTECT);
}

const struct command tag_action_unprotect = {
    .name = "tag unprotect",
    .arguments = "",
    .purpose = "Remove a tag's password, which is --key",
    .options = OPTIONS(TAG_OPTIONS(options), DRY_RUN_OPTION),
    .examples = EXAMPLES("tag unprotect --key-file password.txt"),
    .run = run_unprotect,
};
