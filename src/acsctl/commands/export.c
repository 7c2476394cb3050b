/* acsctl export: a reader's stored settings, as a file for acsctl apply. */
#include "acsctl/commands/commands.h"

#include "acsctl/settings/settings_file.h"

static enum exit_code run_export(struct device *device, const struct command_line *line)
{
    return settings_file_print(device, line->json);
}

const struct command command_export = {
    .name = "export",
    .arguments = "",
    .purpose = "Print the stored settings as an INI file",
    .options = OPTIONS(READER_OPTION, JSON_OPTION),
    .examples = EXAMPLES("export > kiosk.ini"),
    .run_on_device = run_export,
};
