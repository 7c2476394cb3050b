/* acsctl set and acsctl apply: settings from the command line, or from a file. */
#include "acsctl/commands/commands.h"

#include "acsctl/settings/file.h"

#include <string.h>

static enum exit_code parse_words(const struct request *request, struct assignments *assignments)
{
    for (int i = 0; i < request->arg_count; i++) {
        const char *word = request->args[i];
        const char *equals = strchr(word, '=');

        if (equals == NULL)
            return fail(BAD_INPUT, "expected NAME=VALUE, not \"%s\"", EXCERPT(word));
        assignments_add(assignments, "", NULL,
                        bytes_head(text_bytes(word), (size_t)(equals - word)), equals + 1);
    }
    return DONE;
}

static enum exit_code finish(enum exit_code parsed, struct assignments *assignments,
                             const struct request *request)
{
    enum exit_code exit_code =
        parsed == DONE ? assignments_carry_out(assignments, request) : parsed;

    assignments_free(assignments);
    return exit_code;
}

enum exit_code command_set(const struct request *request)
{
    struct assignments assignments = {0};

    return finish(parse_words(request, &assignments), &assignments, request);
}

enum exit_code command_apply(const struct request *request)
{
    struct assignments assignments = {0};

    return finish(settings_file_read(request->args[0], &assignments), &assignments, request);
}
