/* acsctl apply: settings from an INI file, such as `acsctl export` writes. */
#include "acsctl/commands/commands.h"

#include "acsctl/cli/input.h"
#include "acsctl/settings/assignments.h"
#include "common/base/ini_file.h"

#include <stdlib.h>
#include <string.h>

static bool skip_write_only;

struct parsing {
    struct assignments *assignments;
    /* The lines under each family's heading and under its sibling's, to find contradictions. */
    struct changes seen[FAMILY_COUNT][2];
    enum exit_code exit_code;
};

static void take_problem(void *context, int line, const char *cause)
{
    struct parsing *parsing = context;

    parsing->exit_code = first_failure(
        parsing->exit_code,
        fail(BAD_INPUT, "%s%s", input_place(parsing->assignments->path, line).text, cause));
}

static enum exit_code check_under_heading(struct parsing *parsing, const char *where,
                                          const struct model_name *heading,
                                          const struct ini_entry *entry)
{
    const struct setting *setting = NULL;
    struct value value;

    if (heading == NULL)
        return fail(BAD_INPUT,
                    "%sthe heading [%s] is none of all, walletmate2, acr1555u, amr220, acm1252u%s",
                    where, EXCERPT(entry->section), model_name_near(entry->section).hint);

    enum exit_code exit_code = setting_find(heading->family, where, entry->name, &setting);

    if (exit_code != DONE ||
        (setting->variant != NULL && setting_parse(setting->variant, entry->value, &value)))
        return exit_code;
    return changes_add(&parsing->seen[heading->family][heading->sibling], setting, where,
                       entry->value);
}

static enum exit_code take_line(struct parsing *parsing, const char *where,
                                const struct ini_entry *entry)
{
    const struct model_name *heading = model_name_find(entry->section);
    bool for_every_model = entry->section[0] == '\0' || text_same_name(entry->section, "all");

    if (text_same_name(entry->name, "format"))
        return strcmp(entry->value, SETTINGS_FILE_FORMAT) == 0
                   ? DONE
                   : fail(BAD_INPUT, "%sformat \"%s\" needs a newer acsctl", where,
                          EXCERPT(entry->value));
    assignments_add(parsing->assignments, where, heading, text_bytes(entry->name), entry->value);
    /* Whether a line for every model is right depends on the readers that it meets. */
    return for_every_model ? DONE : check_under_heading(parsing, where, heading, entry);
}

static void take_entry(void *context, const struct ini_entry *entry)
{
    struct parsing *parsing = context;

    parsing->exit_code = first_failure(
        parsing->exit_code,
        take_line(parsing, input_place(parsing->assignments->path, entry->line).text, entry));
}

/* A shell that redirects no output leaves an empty file, or one with only a byte order mark. */
static bool is_blank(struct bytes content)
{
    static const char blanks[] = " \t\r\n\xEF\xBB\xBF\xFE\xFF";

    for (size_t i = 0; i < content.size; i++) {
        if (memchr(blanks, content.data[i], sizeof(blanks)) == NULL)
            return false;
    }
    return true;
}

/* Prints every mistake that can be seen without a reader. */
static enum exit_code read_settings_file(const char *path, struct assignments *assignments)
{
    struct parsing *parsing = allocate(1, sizeof(*parsing));
    struct buffer content;

    parsing->assignments = assignments;
    parsing->exit_code = input_read(path, INI_FILE_MAX_SIZE, &content);
    if (parsing->exit_code == DONE && is_blank(buffer_bytes(&content)))
        parsing->exit_code =
            fail(BAD_INPUT, "%.200s is empty; if `acsctl export` was to fill it, that has failed",
                 input_name(path));
    if (parsing->exit_code == DONE)
        ini_file_parse(buffer_bytes(&content),
                       &(struct ini_visitor){take_entry, take_problem, parsing});

    enum exit_code exit_code = parsing->exit_code;

    buffer_free(&content);
    free(parsing);
    return exit_code;
}

static enum exit_code run_apply(const struct command_line *line)
{
    struct assignments assignments = {
        .line = line, .path = line->args[0], .skip_write_only = skip_write_only};
    enum exit_code exit_code = read_settings_file(line->args[0], &assignments);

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
