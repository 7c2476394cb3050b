/* acsctl tag: the list of its actions. */
#include "acsctl/commands/commands.h"

#include "acsctl/commands/tag/actions.h"
#include "acsctl/ndef/records/kinds.h"

/* Only for the help, which lists the options that every action has. */
static struct tag_options options;

#define LIST_TAG_ACTION(name) &tag_action_##name,

const struct command command_tag = {
    .name = "tag",
    .arguments = "ACTION [ARGUMENT...]",
    .min_args = 1,
    .purpose = "Read, write, lock or dump an NFC tag",
    .options = OPTIONS(TAG_OPTIONS(options)),
    .examples = EXAMPLES("tag write url https://example.org/", "tag read --wait"),
    .explain = record_kinds_explain,
    .actions = (const struct command *const[]){TAG_ACTIONS(LIST_TAG_ACTION) NULL},
};
