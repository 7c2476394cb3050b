#include "acsctl/cli/command.h"

#include "acsctl/cli/input.h"
#include "acsctl/cli/suggestion.h"

#include <getopt.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_SECONDS = 600,
    /* Its milliseconds must fit an int. */
    MAX_TIMEOUT_DAYS = 24,
    /* For getopt_long, an option without a letter is this plus its place in the table. */
    FIRST_LONG_ONLY = 256,
};

struct command_line command_line;

const struct command_option *const standard_options =
    OPTIONS(FLAG_OPTION("help", 'h', NULL, "show help"),
            FLAG_OPTION("version", 'V', NULL, "show the version"));

enum exit_code parse_flag(const struct command_option *option, const char *value)
{
    (void)value;
    *(bool *)option->target = true;
    return DONE;
}

enum exit_code parse_text(const struct command_option *option, const char *value)
{
    *(const char **)option->target = value;
    return DONE;
}

enum exit_code parse_count(const struct command_option *option, const char *value)
{
    return text_to_number(value, 1, UINT32_MAX, option->target)
               ? DONE
               : fail(BAD_INPUT, "--%s takes a number from 1 to %u, not \"%s\"", option->name,
                      UINT32_MAX, EXCERPT(value));
}

/* Rounds up to whole units. */
static bool store_time(const char *value, uint64_t unit_us, uint64_t max_s, uint32_t *target)
{
    uint64_t microseconds = 0;

    if (!duration_parse(value, "s", &microseconds) || microseconds == 0 ||
        microseconds > max_s * MICROSECONDS_PER_SECOND)
        return false;
    *target = (uint32_t)((microseconds + unit_us - 1) / unit_us);
    return true;
}

enum exit_code parse_seconds(const struct command_option *option, const char *value)
{
    return store_time(value, MICROSECONDS_PER_SECOND, MAX_SECONDS, option->target)
               ? DONE
               : fail(BAD_INPUT, "--%s takes a number from 1 to %d, not \"%s\"", option->name,
                      MAX_SECONDS, EXCERPT(value));
}

enum exit_code parse_timeout(const struct command_option *option, const char *value)
{
    return store_time(value, MICROSECONDS_PER_MS, (uint64_t)MAX_TIMEOUT_DAYS * 24 * 60 * 60,
                      option->target)
               ? DONE
               : fail(BAD_INPUT,
                      "--%s takes a time such as 30s, 500ms or 2min, of up to %d days, not \"%s\"",
                      option->name, MAX_TIMEOUT_DAYS, EXCERPT(value));
}

const struct command *command_named(const struct command *const *commands, const char *name)
{
    struct suggestion suggestion = {.typed = name};

    for (; *commands != NULL; commands++) {
        if (text_same_name((*commands)->name, name))
            return *commands;
        suggestion_consider(&suggestion, (*commands)->name);
    }
    note("there is no command \"%s\"%s", EXCERPT(name),
         suggestion_or(&suggestion, "; see `acsctl --help`"));
    return NULL;
}

/* The options of all commands, for getopt_long: an option may come before its command's name. */
struct option_table {
    struct option *rows;
    size_t count;
    char letters[64];
};

struct given_option {
    const char *name;
    const char *value;
};

/* The number of rows if there is none of that name. */
static size_t row_named(const struct option_table *table, const char *name)
{
    size_t at = 0;

    while (at < table->count && strcmp(table->rows[at].name, name) != 0)
        at++;
    return at;
}

static void add_row(struct option_table *table, struct option row)
{
    table->rows = resize(table->rows, ++table->count, sizeof(*table->rows));
    table->rows[table->count - 1] = row;
    table->rows[table->count] = (struct option){0};
}

/* An alias gets the value of its option's row, and comes after it, so that row is the one found. */
static void add_aliases(struct option_table *table, const struct command_option *option)
{
    for (; option->name != NULL; option++) {
        size_t at = option->alias_of != NULL ? row_named(table, option->alias_of) : table->count;

        if (at < table->count && row_named(table, option->name) == table->count)
            add_row(table, (struct option){option->name, table->rows[at].has_arg, NULL,
                                           table->rows[at].val});
    }
}

static void add_options(struct option_table *table, const struct command_option *option)
{
    for (; option->name != NULL; option++) {
        bool has_value = option->value_name != NULL;
        size_t at = row_named(table, option->name);

        if (at < table->count || option->alias_of != NULL)
            continue;
        add_row(table,
                (struct option){option->name, has_value ? required_argument : no_argument, NULL,
                                option->letter != 0 ? option->letter : FIRST_LONG_ONLY + (int)at});
        if (option->letter != 0)
            text_append(table->letters, sizeof(table->letters), "%c%s", option->letter,
                        has_value ? ":" : "");
    }
}

/* `word` is the last argument that getopt_long has finished with. */
static enum exit_code reject(const struct option_table *table, bool lacks_value, const char *word)
{
    struct text typed = text_of("%.*s", (int)strcspn(word, "="), word);
    struct suggestion suggestion = {.typed = typed.text};

    if (lacks_value)
        return fail(BAD_INPUT, "option %s needs a value; see `acsctl --help`", EXCERPT(word));
    if (optopt != 0 && text_starts_with(word, "--") && strchr(word, '=') != NULL)
        return fail(BAD_INPUT, "option %s takes no value",
                    excerpt_of(word, strcspn(word, "=")).text);
    if (optopt != 0)
        return fail(BAD_INPUT, "option -%c is unknown; see `acsctl --help`", optopt);
    for (size_t i = 0; i < table->count; i++)
        suggestion_consider(&suggestion, TEXT("--%s", table->rows[i].name));
    return fail(BAD_INPUT, "option %s is unknown%s", EXCERPT(word),
                suggestion_or(&suggestion, "; see `acsctl --help`"));
}

/* `*given` is an array to be freed, which ends with a NULL name. */
static enum exit_code collect_options(const struct option_table *table, int argc, char **argv,
                                      struct given_option **given)
{
    size_t count = 0;
    int found = 0;

    while ((found = getopt_long(argc, argv, table->letters, table->rows, NULL)) != -1) {
        const struct option *row = table->rows;

        if (found == '?' || found == ':')
            return reject(table, found == ':', argv[optind - 1]);
        while (row->val != found)
            row++;
        *given = resize(*given, count + 1, sizeof(**given));
        (*given)[count++] = (struct given_option){row->name, optarg};
        (*given)[count].name = NULL;
    }
    return DONE;
}

static bool is_given(const struct given_option *given, const char *name)
{
    while (given->name != NULL && strcmp(given->name, name) != 0)
        given++;
    return given->name != NULL;
}

static enum exit_code store_option(const struct command *command, const struct given_option *given)
{
    for (const struct command_option *option = command->options; option->name != NULL; option++) {
        if (strcmp(option->name, given->name) == 0)
            return option->parse(option, given->value);
    }
    return fail(BAD_INPUT, "%s does not take --%s", command->name, given->name);
}

static enum exit_code store_options(const struct command *command, const struct given_option *given)
{
    for (size_t i = 0; given[i].name != NULL; i++) {
        if (store_option(command, &given[i]) != DONE)
            return BAD_INPUT;
    }
    for (const struct command_option *option = command->options;
         option->name != NULL && !command_line.all; option++) {
        const char *value = option->variable != NULL ? getenv(option->variable) : NULL;

        if (value != NULL && value[0] != '\0' && !is_given(given, option->name) &&
            option->parse(option, value) != DONE)
            return BAD_INPUT;
    }
    return DONE;
}

/* `words` are what getopt_long has left: the command's name and its arguments. */
static enum exit_code interpret(const struct command *const *commands, char **words, int count,
                                const struct given_option *given, struct invocation *invocation)
{
    invocation->wants_help = is_given(given, "help");
    invocation->wants_version = is_given(given, "version");
    if (invocation->wants_version || (count == 0 && invocation->wants_help))
        return DONE;
    if (count == 0)
        return fail(BAD_INPUT, "a command is needed; see `acsctl --help`");

    const struct command *command = invocation->command = command_named(commands, words[0]);

    if (command == NULL || invocation->wants_help)
        return command != NULL ? DONE : BAD_INPUT;
    if (store_options(command, given) != DONE)
        return BAD_INPUT;
    command_line.args = words + 1;
    command_line.arg_count = count - 1;
    if (count - 1 < command->min_args || count - 1 > command->max_args)
        return fail(BAD_INPUT, "usage: acsctl %s %s", command->name, command->arguments);
    return DONE;
}

enum exit_code command_line_parse(const struct command *const *commands, int argc, char **argv,
                                  struct invocation *invocation)
{
    struct option_table table = {.rows = allocate(1, sizeof(struct option)), .letters = ":"};
    struct given_option *given = allocate(1, sizeof(*given));

    *invocation = (struct invocation){0};
    add_options(&table, standard_options);
    for (size_t i = 0; commands[i] != NULL; i++)
        add_options(&table, commands[i]->options);
    for (size_t i = 0; commands[i] != NULL; i++)
        add_aliases(&table, commands[i]->options);

    enum exit_code exit_code = collect_options(&table, argc, argv, &given);

    if (exit_code == DONE)
        exit_code = interpret(commands, argv + optind, argc - optind, given, invocation);
    free(given);
    free(table.rows);
    return exit_code;
}
