/* acsctl get. */
#include "acsctl/commands/commands.h"

#include "acsctl/families/reference.h"
#include "acsctl/settings/showing.h"

static bool is_readable(const struct setting *setting)
{
    return setting->reg->read.size > 0;
}

static void complete_get(char *const *args, int count, const char *partial)
{
    (void)args;
    (void)count;
    (void)partial;
    reference_offer_names(is_readable, "");
}

const struct command command_get = {
    .name = "get",
    .arguments = "[NAME...]",
    .max_args = INT_MAX,
    .purpose = "Read settings",
    .options = OPTIONS(READER_OPTION, JSON_OPTION),
    .examples = EXAMPLES("get polling", "get --json"),
    .complete = complete_get,
    .run_on_device = settings_show,
};
