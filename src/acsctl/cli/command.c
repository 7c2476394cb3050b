#include "acsctl/cli/command.h"

#include "acsctl/cli/suggestion.h"

#include <stdlib.h>
#include <string.h>

static void append(const struct command ***list, size_t *count, const struct command *command)
{
    *list = resize(*list, *count + 1, sizeof(const struct command *));
    (*list)[(*count)++] = command;
}

const struct command **commands_with_actions(const struct command *const *commands)
{
    const struct command **list = NULL;
    size_t count = 0;

    for (size_t i = 0; commands[i] != NULL; i++) {
        const struct command *const *actions = commands[i]->actions;

        for (size_t j = 0; actions != NULL && actions[j] != NULL; j++)
            append(&list, &count, actions[j]);
        append(&list, &count, commands[i]);
    }
    append(&list, &count, NULL);
    return list;
}

const char *command_word(const struct command *command)
{
    const char *space = strchr(command->name, ' ');

    return space != NULL ? space + 1 : command->name;
}

int command_depth(const struct command *command)
{
    return strchr(command->name, ' ') != NULL ? 2 : 1;
}

bool command_is_named(const struct command *command, char *const *words, int count)
{
    if (count < command_depth(command))
        return false;
    if (command_depth(command) == 1)
        return text_same_name(command->name, words[0]);
    return text_same_name(command->name, TEXT("%s %s", words[0], words[1]));
}

const struct command *command_find(const struct command *const *commands, char *const *words,
                                   int count)
{
    const struct command **all = commands_with_actions(commands);
    const struct command *found = NULL;

    for (size_t i = 0; all[i] != NULL && found == NULL; i++) {
        if (command_is_named(all[i], words, count))
            found = all[i];
    }
    free(all);
    return found;
}

static struct suggestion nearest(const struct command *const *siblings, const char *word)
{
    struct suggestion suggestion = {.typed = word};

    for (size_t i = 0; siblings[i] != NULL; i++)
        suggestion_consider(&suggestion, command_word(siblings[i]));
    return suggestion;
}

enum exit_code command_reject(const struct command *const *commands, const char *word)
{
    struct suggestion suggestion = nearest(commands, word);

    return fail(BAD_INPUT, "there is no command \"%s\"%s", EXCERPT(word),
                suggestion_or(&suggestion, "; see `acsctl --help`"));
}

enum exit_code action_reject(const struct command *command, const char *word)
{
    struct suggestion suggestion = nearest(command->actions, word);

    return fail(BAD_INPUT, "expected an action (%s), not \"%s\"%s", suggestion.names.text,
                EXCERPT(word), suggestion.hint);
}

static bool names_option(const char *word, const struct command_option *option)
{
    if (option->help == NULL)
        return false;
    if (text_starts_with(word, "--"))
        return strcmp(TEXT("%.*s", (int)strcspn(word + 2, "="), word + 2), option->name) == 0;
    return strlen(word) == 2 && word[0] == '-' && word[1] == option->letter;
}

const struct command_option *option_typed(const struct command *const *commands, const char *word)
{
    const struct command **all = commands_with_actions(commands);
    const struct command_option *found = NULL;

    for (size_t i = 0; all[i] != NULL && found == NULL; i++) {
        for (const struct command_option *option = all[i]->options; option->name != NULL;
             option++) {
            if (names_option(word, option))
                found = option;
        }
    }
    free(all);
    return found;
}
