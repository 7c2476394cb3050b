/*
 * How a command declares itself. Parsing, help and shell completion all work from that declaration,
 * which stands in the command's own file.
 */
#pragma once

#include "acsctl/cli/output.h"

/* The command's arguments, and those options that code beyond the command's own file heeds. */
struct command_line {
    char **args;
    int arg_count;
    /* NULL or zero when the option is not given. */
    const char *reader;
    /* A slot type as the driver spells it. If it is set, `slot_number` is not. */
    const char *slot_type;
    uint32_t slot_number;
    bool has_slot_number;
    bool json;
    bool force;
    bool dry_run;
    bool all;
    /* Of several readers, the only one with a contactless card is meant. */
    bool by_card;
};

extern struct command_line command_line;

/* Commands that share an option's name must agree on its letter, and on whether it has a value. */
struct command_option {
    const char *name;
    /* 0 if there is no short form. */
    char letter;
    /* NULL for a flag. */
    const char *value_name;
    /* Stores the value in `target`, or prints what is wrong with it. */
    enum exit_code (*parse)(const struct command_option *option, const char *value);
    void *target;
    /* NULL hides an alias. */
    const char *help;
    /* Prints the values that the shell may offer, one on each line. May be NULL. */
    void (*complete)(void);
    /* The environment variable that stands in for the option, except beside --all. May be NULL. */
    const char *variable;
    /* For an alias: the name of the option that it stands for, in whichever command has that. */
    const char *alias_of;
};

struct device;
typedef enum exit_code device_job(struct device *device, void *argument);

struct command {
    const char *name;
    const char *arguments;
    int min_args;
    int max_args;
    const char *purpose;
    /* Both end with a NULL. The first example is the one in `acsctl --help`. */
    const struct command_option *options;
    const char *const *examples;
    /* Prints more help, between the purpose and the options. May be NULL. */
    void (*explain)(void);
    /* Prints the words that may follow the `count` arguments. `partial` is begun. May be NULL. */
    void (*complete)(char *const *args, int count, const char *partial);
    /* A command has one of these. The second gets the reader that is meant, and no argument. */
    enum exit_code (*run)(void);
    device_job *run_on_device;
};

#define OPTIONS(...) ((const struct command_option[]){__VA_ARGS__, {0}})
#define EXAMPLES(...) ((const char *const[]){__VA_ARGS__, NULL})

#define OPTION(long_name, short_name, value, parser, place, meaning)                               \
    {                                                                                              \
        .name = (long_name), .letter = (short_name), .value_name = (value), .parse = (parser),     \
        .target = (place), .help = (meaning)                                                       \
    }
/* `flag` points to a bool, and `text` to a const char *. */
#define FLAG_OPTION(name, letter, flag, help) OPTION(name, letter, NULL, parse_flag, flag, help)
#define TEXT_OPTION(name, value, text, help) OPTION(name, 0, value, parse_text, text, help)
/* `number` points to a uint32_t, which stays 0 unless the option is given. */
#define COUNT_OPTION(number, help) OPTION("count", 'c', "NUMBER", parse_count, number, help)
#define SECONDS_OPTION(number, help) OPTION("seconds", 0, "NUMBER", parse_seconds, number, help)
#define TIMEOUT_MS_OPTION(number, help) OPTION("timeout", 0, "TIME", parse_timeout, number, help)
/* Keeps a released abbreviation working, where a new option would make it ambiguous. */
#define ALIAS_OPTION(abbreviation, long_name)                                                      \
    {                                                                                              \
        .name = (abbreviation), .alias_of = (long_name)                                            \
    }
#define JSON_OPTION FLAG_OPTION("json", 'j', &command_line.json, "print JSON")
#define FORCE_OPTION(help) FLAG_OPTION("force", 'f', &command_line.force, help)
#define DRY_RUN_OPTION                                                                             \
    FLAG_OPTION("dry-run", 'n', &command_line.dry_run, "say what would change, and write nothing")

enum exit_code parse_flag(const struct command_option *option, const char *value);
enum exit_code parse_text(const struct command_option *option, const char *value);
enum exit_code parse_count(const struct command_option *option, const char *value);
enum exit_code parse_seconds(const struct command_option *option, const char *value);
enum exit_code parse_timeout(const struct command_option *option, const char *value);

/* --help and --version, which every command takes. */
extern const struct command_option *const standard_options;

/* `commands` ends with a NULL. Gives NULL, and prints an error, if none has that name. */
const struct command *command_named(const struct command *const *commands, const char *name);

/* What a command line asks for. */
struct invocation {
    /* NULL if it names none. */
    const struct command *command;
    bool wants_help;
    bool wants_version;
};

/* Unless help or the version is wanted, it stores the options and counts the arguments too. */
enum exit_code command_line_parse(const struct command *const *commands, int argc, char **argv,
                                  struct invocation *invocation);

/* help.c: help and shell completion, made from the declarations. Lists end with a NULL. */

void help_print_overview(const struct command *const *commands);
void help_print_command(const struct command *command);
/* For a command's `explain`: one term and its meaning, in the columns that the options have. */
void help_print_row(const char *term, const char *meaning);

/* Prints what could stand in place of the last of the words, which follow "acsctl". */
void help_complete(const struct command *const *commands, char *const *words, int count);
