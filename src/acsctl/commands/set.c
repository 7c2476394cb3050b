/* acsctl set: settings from the command line. */
#include "acsctl/commands/commands.h"

#include "acsctl/families/reference.h"
#include "acsctl/settings/assignments.h"

#include <string.h>

static enum exit_code parse_args(struct assignments *assignments)
{
    const struct command_line *line = assignments->line;

    for (int i = 0; i < line->arg_count; i++) {
        const char *word = line->args[i];
        const char *equals = strchr(word, '=');

        if (equals == NULL)
            return fail(BAD_INPUT, "expected NAME=VALUE, not \"%s\"", EXCERPT(word));
        assignments_add(assignments, "", NULL,
                        bytes_head(text_bytes(word), (size_t)(equals - word)), equals + 1);
    }
    return DONE;
}

static enum exit_code run_set(const struct command_line *line)
{
    struct assignments assignments = {.line = line};
    enum exit_code exit_code = parse_args(&assignments);

    if (exit_code == DONE)
        exit_code = assignments_carry_out(&assignments);
    assignments_free(&assignments);
    return exit_code;
}

static bool is_writable(const struct setting *setting)
{
    return setting->reg->write.size > 0;
}

static void complete_set(char *const *args, int count, const char *partial)
{
    (void)args;
    (void)count;
    if (strchr(partial, '=') != NULL)
        reference_offer_values(TEXT("%.*s", (int)strcspn(partial, "="), partial));
    else
        reference_offer_names(is_writable, "=");
}

const struct command command_set = {
    .name = "set",
    .arguments = "NAME=VALUE...",
    .min_args = 1,
    .max_args = INT_MAX,
    .purpose = "Change settings",
    .options = OPTIONS(READER_OPTION, JSON_OPTION,
                       FORCE_OPTION("allow a change that can cut the reader off"), DRY_RUN_OPTION,
                       ALL_OPTION),
    .examples =
        EXAMPLES("set beep-on-tap=off polling-interval=1s", "set card-types=iso14443a,iso14443b"),
    .complete = complete_set,
    .run = run_set,
};
