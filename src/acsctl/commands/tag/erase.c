/* acsctl tag erase. */
#include "acsctl/commands/tag/actions.h"

#include "acsctl/tagging/change.h"

static struct tag_options options;

static bool erase(struct tag_visit *visit)
{
    struct ndef_tag *ndef = ndef_open(visit->tag);
    bool is_erased = change_message(visit, ndef, NO_BYTES, SECURITY_UNCHANGED);

    ndef_free(ndef);
    return is_erased;
}

static enum exit_code show_erasing(struct tag_visit *visit)
{
    return change_show(visit, SECURITY_UNCHANGED);
}

static enum exit_code run_erase(const struct command_line *line)
{
    return tag_job_run(&(struct tag_job){.line = line,
                                         .options = &options,
                                         .purpose = FOR_WRITING,
                                         .work = erase,
                                         .show = show_erasing});
}

const struct command tag_action_erase = {
    .name = "tag erase",
    .arguments = "",
    .purpose = "Make a tag's message empty",
    .options = OPTIONS(TAG_OPTIONS(options), FORCE_OPTION("overwrite data that is no message"),
                       DRY_RUN_OPTION),
    .examples = EXAMPLES("tag erase", "tag erase --count 20"),
    .run = run_erase,
};
