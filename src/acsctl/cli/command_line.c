/*
 * An option may come before its command's name, and be abbreviated as far as that command's options
 * allow. So the words are read with each command's options in turn, until they name that command.
 */
#include "acsctl/cli/command_line.h"

#include "acsctl/cli/suggestion.h"

#include <ctype.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>

enum {
    /* What getopt_long gives for a word that is no option, if its letters start with "-". */
    NO_OPTION = 1,
    /* It gives this plus the number of the row for a long option. */
    FIRST_ROW = 256,
    MAX_OPTIONS = 32,
};

/* One command's options and the standard ones, in getopt_long's form. */
struct option_table {
    struct option rows[MAX_OPTIONS + 1];
    /* For each row, the option that it stands for. */
    const struct command_option *options[MAX_OPTIONS];
    size_t count;
    char letters[2 * MAX_OPTIONS + 3];
};

struct given_option {
    const struct command_option *option;
    const char *value;
};

/* The command line as one command would take it. */
struct reading {
    const struct command *const *commands;
    const struct command *command;
    struct option_table table;
    /* What is no option: the command's name, and its arguments. */
    char **words;
    int word_count;
    struct given_option *given;
    size_t given_count;
    /* An option that only other commands take, or NULL. */
    const struct command_option *foreign;
    /* The first option that no command could take. Its exit code is DONE if there is none. */
    struct error mistake;
};

/* For a command line that names no command. */
static const struct command no_command = {.name = "acsctl", .options = NO_OPTIONS};

static void add_options(struct option_table *table, const struct command_option *options)
{
    for (const struct command_option *row = options; row->name != NULL; row++) {
        const struct command_option *option = option_named(options, row->name);
        bool has_value = option->value_name != NULL;
        size_t at = table->count++;

        if (at == MAX_OPTIONS)
            abort();
        table->options[at] = option;
        table->rows[at] = (struct option){row->name, has_value ? required_argument : no_argument,
                                          NULL, FIRST_ROW + (int)at};
        if (row->letter != 0)
            text_append(table->letters, sizeof(table->letters), "%c%s", row->letter,
                        has_value ? ":" : "");
    }
}

/* An option without its value, which may be a secret. */
static struct text name_in(const char *word)
{
    return excerpt_of(word, strcspn(word, "="));
}

static struct text explain_unknown(const struct option_table *table, const char *name)
{
    struct suggestion suggestion = {.typed = name};
    struct text meanings = {""};

    for (size_t i = 0; i < table->count; i++) {
        struct text whole = text_of("--%s", table->rows[i].name);

        if (strcmp(table->rows[i].name, table->options[i]->name) != 0 ||
            table->options[i]->help == NULL)
            continue;
        suggestion_consider(&suggestion, whole.text);
        if (text_starts_with(whole.text, name))
            text_list(&meanings, whole.text);
    }
    if (meanings.text[0] != '\0')
        return text_of("could be any of %s", meanings.text);
    return text_of("is unknown%s", suggestion_or(&suggestion, "; see `acsctl --help`"));
}

static void take_mistake(struct reading *reading, const char *name, const char *explanation)
{
    if (reading->mistake.exit_code == DONE)
        error_set(&reading->mistake, BAD_INPUT, "option %s %s", name, explanation);
}

/* getopt_long has refused an option in that word. */
static void take_refused(struct reading *reading, const char *word, int argc)
{
    bool is_long = text_starts_with(word, "--");
    struct text name = is_long ? name_in(word) : text_of("-%c", optopt);
    const struct command_option *foreign = option_typed(reading->commands, name.text);

    if (optopt >= FIRST_ROW) {
        take_mistake(reading, name.text, "takes no value");
    } else if (isdigit((unsigned char)word[1])) {
        take_mistake(reading, EXCERPT(word),
                     "is unknown; put -- before a negative number, and all options before that");
    } else if (foreign == NULL) {
        take_mistake(reading, name.text, explain_unknown(&reading->table, name.text).text);
    } else {
        reading->foreign = foreign;
        /* Its value must not pass for the command's name. */
        if (foreign->value_name != NULL && strcmp(word, name.text) == 0 && optind < argc)
            optind++;
    }
}

/* `found` is getopt_long's result: a letter, or the number of a row. */
static void take_option(struct reading *reading, int found)
{
    const struct option_table *table = &reading->table;

    for (size_t i = 0; i < table->count; i++) {
        if (found != table->rows[i].val && found != table->options[i]->letter)
            continue;
        reading->given = resize(reading->given, reading->given_count + 1, sizeof(*reading->given));
        reading->given[reading->given_count++] = (struct given_option){table->options[i], optarg};
        return;
    }
}

static void read_words(struct reading *reading, int argc, char **argv)
{
    const struct option_table *table = &reading->table;

    optind = 0; /* This makes getopt_long start afresh. */
    for (int at = 1; at < argc; at = optind) {
        int found = getopt_long(argc, argv, table->letters, table->rows, NULL);

        if (found == -1)
            break;
        if (found == NO_OPTION)
            reading->words[reading->word_count++] = optarg;
        else if (found == ':')
            take_mistake(reading, EXCERPT(argv[at]), "needs a value; see `acsctl --help`");
        else if (found == '?')
            take_refused(reading, argv[at], argc);
        else
            take_option(reading, found);
    }
    /* What follows "--". */
    for (int at = optind; at > 0 && at < argc; at++)
        reading->words[reading->word_count++] = argv[at];
}

static void read_as(struct reading *reading, const struct command *command, int argc, char **argv)
{
    *reading = (struct reading){.commands = reading->commands,
                                .command = command,
                                .table.letters = "-:",
                                .words = reading->words,
                                .given = reading->given};
    add_options(&reading->table, command->options);
    add_options(&reading->table, standard_options);
    read_words(reading, argc, argv);
}

static void read_as_its_command(struct reading *reading, int argc, char **argv)
{
    const struct command **all = commands_with_actions(reading->commands);
    bool is_named = false;

    for (size_t i = 0; all[i] != NULL && !is_named; i++) {
        read_as(reading, all[i], argc, argv);
        is_named = command_is_named(all[i], reading->words, reading->word_count);
    }
    if (!is_named)
        read_as(reading, &no_command, argc, argv);
    free(all);
}

static bool is_given(const struct reading *reading, const char *name)
{
    for (size_t i = 0; i < reading->given_count; i++) {
        if (strcmp(reading->given[i].option->name, name) == 0)
            return true;
    }
    return false;
}

static enum exit_code store(const struct command_option *option, const char *value,
                            struct command_line *line)
{
    if (option->parse_common != NULL)
        return option->parse_common(line, value);
    return option->parse(option, value);
}

static enum exit_code store_variables(const struct reading *reading, struct command_line *line)
{
    for (const struct command_option *option = reading->command->options; option->name != NULL;
         option++) {
        const char *value = option->variable != NULL ? getenv(option->variable) : NULL;

        if (value == NULL || value[0] == '\0' || is_given(reading, option->name))
            continue;
        if (store(option, value, line) != DONE)
            return BAD_INPUT;
    }
    return DONE;
}

static enum exit_code store_options(const struct reading *reading, struct command_line *line)
{
    if (reading->foreign != NULL)
        return fail(BAD_INPUT, "%s does not take --%s", reading->command->name,
                    reading->foreign->name);
    for (size_t i = 0; i < reading->given_count; i++) {
        if (store(reading->given[i].option, reading->given[i].value, line) != DONE)
            return BAD_INPUT;
    }
    return line->reader.all ? DONE : store_variables(reading, line);
}

static enum exit_code fill_line(const struct reading *reading, struct command_line *line)
{
    const struct command *command = reading->command;

    line->args = reading->words + command_depth(command);
    line->arg_count = reading->word_count - command_depth(command);
    if (command->actions != NULL && line->arg_count > 0)
        return action_reject(command, line->args[0]);
    if (command->actions == NULL && store_options(reading, line) != DONE)
        return BAD_INPUT;
    if (line->arg_count < command->min_args || line->arg_count > command->max_args)
        return fail(BAD_INPUT, "usage: acsctl %s %s", command->name, command->arguments);
    return DONE;
}

static enum exit_code interpret(const struct reading *reading, struct invocation *invocation)
{
    bool has_command = reading->command != &no_command;

    invocation->command = has_command ? reading->command : NULL;
    invocation->wants_version = is_given(reading, "version");
    invocation->wants_help = is_given(reading, "help");
    if (invocation->wants_version)
        return DONE;
    if (!has_command && reading->word_count > 0)
        return command_reject(reading->commands, reading->words[0]);
    if (invocation->wants_help)
        return DONE;
    /* Until an action is named, nobody knows which options there are. */
    if (reading->mistake.exit_code != DONE && reading->command->actions == NULL)
        return error_report(&reading->mistake);
    if (!has_command)
        return fail(BAD_INPUT, "a command is needed; see `acsctl --help`");
    return fill_line(reading, &invocation->line);
}

enum exit_code invocation_parse(struct invocation *invocation,
                                const struct command *const *commands, int argc, char **argv)
{
    *invocation = (struct invocation){.words = allocate((size_t)argc, sizeof(char *))};

    struct reading reading = {.commands = commands, .words = invocation->words};

    read_as_its_command(&reading, argc, argv);

    enum exit_code exit_code = interpret(&reading, invocation);

    free(reading.given);
    return exit_code;
}

void invocation_free(struct invocation *invocation)
{
    free(invocation->words);
}
