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

static void print_options(const struct command_option *option)
{
    for (; option->name != NULL; option++) {
        const char *letter = option->letter != 0 ? (char[]){'-', option->letter, ',', '\0'} : "   ";
        const char *value = option->value_name != NULL ? option->value_name : "";

        if (option->help != NULL)
            help_print_row(
                TEXT("%s --%s%s%s", letter, option->name, value[0] != '\0' ? " " : "", value),
                option->help);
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

void help_print_command(const struct command *command)
{
    printf("Usage: acsctl %s %s%s[OPTION...]\n\n%s.\n", command->name, command->arguments,
           command->arguments[0] != '\0' ? " " : "", command->purpose);
    if (command->explain != NULL)
        command->explain();
    printf("\nOptions:\n");
    print_options(command->options);
    print_options(standard_options);
    printf("\nExamples:\n");
    for (size_t i = 0; command->examples[i] != NULL; i++)
        printf("  acsctl %s\n", command->examples[i]);
    print_bug_reports();
}

/* The option that a word such as "-r", "--reader" or "--reader=1-2" names, or NULL. */
static const struct command_option *option_typed(const struct command *const *commands,
                                                 const char *word)
{
    size_t size = strcspn(word, "=");

    for (; word[0] == '-' && *commands != NULL; commands++) {
        for (const struct command_option *option = (*commands)->options; option->name != NULL;
             option++) {
            if (word[1] == '-' ? bytes_equal(bytes_head(text_bytes(word + 2), size - 2),
                                             text_bytes(option->name))
                               : size == 2 && word[1] == option->letter)
                return option;
        }
    }
    return NULL;
}

static void offer_options(const struct command_option *option)
{
    for (; option->name != NULL; option++) {
        if (option->help != NULL)
            print_line("--%s", option->name);
    }
}

/* `words` are the command's name and its arguments so far, without any options. */
static void offer_words(const struct command *const *commands, char *const *words, int count,
                        const char *partial)
{
    if (partial[0] == '-')
        offer_options(standard_options);
    for (; *commands != NULL; commands++) {
        const struct command *command = *commands;

        if (count > 0 && !text_same_name(command->name, words[0]))
            continue;
        if (partial[0] == '-')
            offer_options(command->options);
        else if (count == 0)
            print_line("%s", command->name);
        else if (command->complete != NULL)
            command->complete(words + 1, count - 1, partial);
    }
}

void help_complete(const struct command *const *commands, char *const *words, int count)
{
    const char *partial = count > 0 ? words[count - 1] : "";
    const struct command_option *awaiting_value = NULL;
    char **args = allocate((size_t)count, sizeof(*args));
    int arg_count = 0;

    for (int i = 0; i < count - 1; i++) {
        const struct command_option *option = option_typed(commands, words[i]);

        if (awaiting_value == NULL && (words[i][0] != '-' || words[i][1] == '\0'))
            args[arg_count++] = words[i];
        awaiting_value =
            option != NULL && option->value_name != NULL && strchr(words[i], '=') == NULL ? option
                                                                                          : NULL;
    }
    if (awaiting_value == NULL && strchr(partial, '=') != NULL)
        awaiting_value = option_typed(commands, partial);
    if (awaiting_value == NULL)
        offer_words(commands, args, arg_count, partial);
    else if (awaiting_value->complete != NULL)
        awaiting_value->complete();
    free(args);
}
