/* Help and shell completion. */
#include "acsctl/cli/command.h"

#include <stdlib.h>
#include <string.h>

enum {
    TERM_COLUMNS = 24
};

void help_print_row(const char *term, const char *meaning)
{
    bool fits = strlen(term) < TERM_COLUMNS;

    if (!fits)
        print_line("  %s", term);
    print_wrapped(TEXT("  %-*s", TERM_COLUMNS, fits ? term : ""), meaning);
}

/* Such as "get [NAME...]", or "list". */
static struct text with_arguments(const char *name, const struct command *command)
{
    if (command->arguments[0] == '\0')
        return text_of("%s", name);
    return text_of("%s %s", name, command->arguments);
}

static void print_options(const struct command_option *option)
{
    for (; option->name != NULL; option++) {
        struct text term = option->letter != 0 ? text_of("-%c, ", option->letter) : text_of("    ");

        if (option->help == NULL)
            continue;
        text_append(term.text, sizeof(term.text), "--%s", option->name);
        if (option->value_name != NULL)
            text_append(term.text, sizeof(term.text), " %s", option->value_name);
        help_print_row(term.text, option->help);
    }
}

static void print_bug_reports(void)
{
#ifdef BUG_REPORTS
    printf("Send reports to %s\n", BUG_REPORTS);
#endif
}

void help_print_overview(const struct command *const *commands)
{
    printf("Usage: acsctl COMMAND [ARGUMENT...] [OPTION...]\n\n");
    for (size_t i = 0; commands[i] != NULL; i++)
        printf("  %-9s%-23s%s\n", commands[i]->name, commands[i]->arguments, commands[i]->purpose);
    printf("\nOptions:\n");
    print_options(standard_options);
    printf("\nExamples:\n");
    for (size_t i = 0; commands[i] != NULL; i++)
        printf("  acsctl %s\n", commands[i]->examples[0]);
    printf("\n`acsctl COMMAND --help` has a command's options, and acsctl(1) the exit codes.\n");
    print_bug_reports();
}

static void print_actions(const struct command *const *actions)
{
    printf("\nActions:\n");
    for (size_t i = 0; actions[i] != NULL; i++)
        help_print_row(with_arguments(command_word(actions[i]), actions[i]).text,
                       actions[i]->purpose);
}

void help_print_command(const struct command *command)
{
    printf("Usage: acsctl %s [OPTION...]\n\n%s.\n", with_arguments(command->name, command).text,
           command->purpose);
    if (command->actions != NULL)
        print_actions(command->actions);
    if (command->explain != NULL)
        command->explain();
    printf("\nOptions:\n");
    print_options(command->options);
    print_options(standard_options);
    printf("\nExamples:\n");
    for (size_t i = 0; command->examples[i] != NULL; i++)
        printf("  acsctl %s\n", command->examples[i]);
    if (command->actions != NULL)
        printf("\n`acsctl %s ACTION --help` has an action's own options.\n", command->name);
    print_bug_reports();
}

static void offer_options(const struct command_option *option)
{
    for (; option->name != NULL; option++) {
        if (option->help != NULL)
            print_line("--%s", option->name);
    }
}

void help_offer_commands(const struct command *const *siblings)
{
    for (size_t i = 0; siblings[i] != NULL; i++)
        print_line("%s", command_word(siblings[i]));
}

/* Before a command's name, any command's option may come. */
static void offer_first_word(const struct command *const *commands, const char *partial)
{
    if (partial[0] != '-') {
        help_offer_commands(commands);
        return;
    }

    const struct command **all = commands_with_actions(commands);

    for (size_t i = 0; all[i] != NULL; i++)
        offer_options(all[i]->options);
    free(all);
}

/* `words` are the command's name and its arguments so far, without any options. */
static void offer_words(const struct command *const *commands, char *const *words, int count,
                        const char *partial)
{
    const struct command *command = command_find(commands, words, count);

    if (partial[0] == '-')
        offer_options(standard_options);
    if (count == 0)
        offer_first_word(commands, partial);
    if (command == NULL)
        return;

    int depth = command_depth(command);

    if (partial[0] == '-')
        offer_options(command->options);
    else if (command->actions != NULL && count == depth)
        help_offer_commands(command->actions);
    else if (command->complete != NULL)
        command->complete(words + depth, count - depth, partial);
}

/* The option whose value is the word after this one, or NULL. */
static const struct command_option *option_before_value(const struct command *const *commands,
                                                        const char *word)
{
    const struct command_option *option = option_typed(commands, word);

    if (option == NULL || option->value_name == NULL || strchr(word, '=') != NULL)
        return NULL;
    return option;
}

void help_complete(const struct command *const *commands, char *const *words, int count)
{
    const char *partial = count > 0 ? words[count - 1] : "";
    const struct command_option *awaiting_value = NULL;
    char **args = allocate((size_t)count, sizeof(*args));
    int arg_count = 0;

    for (int i = 0; i < count - 1; i++) {
        if (awaiting_value == NULL && (words[i][0] != '-' || words[i][1] == '\0'))
            args[arg_count++] = words[i];
        awaiting_value = option_before_value(commands, words[i]);
    }
    if (awaiting_value == NULL && strchr(partial, '=') != NULL)
        awaiting_value = option_typed(commands, partial);
    if (awaiting_value == NULL)
        offer_words(commands, args, arg_count, partial);
    else if (awaiting_value->complete != NULL)
        awaiting_value->complete();
    free(args);
}
