/* acsctl apply: settings from an INI file, such as `acsctl export` writes. */
#include "acsctl/commands/commands.h"

#include "acsctl/cli/input.h"
#include "acsctl/settings/settings_file.h"

static bool skip_write_only;

static enum exit_code run_apply(const struct command_line *line)
{
    struct assignments assignments = {
        .line = line, .path = line->args[0], .skip_write_only = skip_write_only};
    enum exit_code exit_code = settings_file_read(&assignments);

    if (exit_code == DONE && assignments.count == 0)
        note("warning: %.200s holds no settings", input_name(line->args[0]));
    if (exit_code == DONE)
        exit_code = assignments_carry_out(&assignments);
    assignments_free(&assignments);
    return exit_code;
}

const struct command command_apply = {
    .name = "apply",
    .arguments = "FILE",
    .min_args = 1,
    .max_args = 1,
    .purpose = "Make the changes that a settings file asks for",
    .options = OPTIONS(READER_OPTION, JSON_OPTION,
                       FORCE_OPTION("allow a change that can cut the reader off"), DRY_RUN_OPTION,
                       ALL_OPTION,
                       FLAG_OPTION("skip-write-only", 0, &skip_write_only,
                                   "leave out the settings that cannot be read")),
    .examples = EXAMPLES("apply --all --dry-run kiosk.ini"),
    .run = run_apply,
};
