/* acsctl set and acsctl apply: settings from the command line, or from a file. */
#include "acsctl/commands/commands.h"

#include "acsctl/settings/file.h"

#include <string.h>

static enum outcome parse_words(const struct request *request, struct assignments *assignments)
{
    for (int i = 0; i < request->word_count; i++) {
        const char *word = request->words[i];
        const char *equals = strchr(word, '=');

        if (equals == NULL)
            return fail(BAD_INPUT, "expected NAME=VALUE, not \"%s\"", EXCERPT(word));
        assignments_add(assignments, "", NULL,
                        bytes_head(text_bytes(word), (size_t)(equals - word)), equals + 1);
    }
    return DONE;
}

static enum outcome finish(enum outcome parsed, struct assignments *assignments,
                           const struct request *request)
{
    enum outcome outcome = parsed == DONE ? assignments_carry_out(assignments, request) : parsed;

    assignments_free(assignments);
    return outcome;
}

enum outcome command_set(const struct request *request)
{
    struct assignments assignments = {0};

    return finish(parse_words(request, &assignments), &assignments, request);
}

enum outcome command_apply(const struct request *request)
{
    struct assignments assignments = {0};

    return finish(settings_file_read(request->words[0], &assignments), &assignments, request);
}
