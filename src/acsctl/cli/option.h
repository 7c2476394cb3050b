/* How a command declares an option, and the options that many commands have. */
#pragma once

#include "acsctl/cli/output.h"

/* What --reader and --all say, for reader/select.c. */
struct reader_choice {
    /* NULL if any reader will do. */
    const char *pattern;
    bool all;
    /* Of several readers, the only one with a contactless card is meant. */
    bool by_card;
};

/* What a command is given: its arguments, and the options that mean the same in every command. */
struct command_line {
    char **args;
    int arg_count;
    struct reader_choice reader;
    bool json;
    bool force;
    bool dry_run;
};

struct command_option {
    const char *name;
    /* 0 if there is no short form. */
    char letter;
    /* NULL for a flag. */
    const char *value_name;
    /* For a command's own option: stores the value in `target`, or prints what is wrong with it. */
    enum exit_code (*parse)(const struct command_option *option, const char *value);
    void *target;
    /* The same for an option that the command line has a member for. */
    enum exit_code (*parse_common)(struct command_line *line, const char *value);
    /* NULL hides the option. */
    const char *help;
    /* Prints the values that the shell may offer, one on each line. May be NULL. */
    void (*complete)(void);
    /* The environment variable that stands in for the option, except beside --all. May be NULL. */
    const char *variable;
    /* An alias has only its name and this: the name of the option that it stands for. */
    const char *alias_of;
};

#define OPTIONS(...) ((const struct command_option[]){__VA_ARGS__, {0}})
#define NO_OPTIONS ((const struct command_option[]){{0}})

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
/* Keeps a released abbreviation working, where a newer option would spoil it. */
#define ALIAS_OPTION(abbreviation, long_name)                                                      \
    {                                                                                              \
        .name = (abbreviation), .alias_of = (long_name)                                            \
    }

#define COMMON_FLAG(long_name, short_name, parser, meaning)                                        \
    {                                                                                              \
        .name = (long_name), .letter = (short_name), .parse_common = (parser), .help = (meaning)   \
    }
#define JSON_OPTION COMMON_FLAG("json", 'j', parse_json, "print JSON")
#define FORCE_OPTION(help) COMMON_FLAG("force", 'f', parse_force, help)
#define DRY_RUN_OPTION                                                                             \
    COMMON_FLAG("dry-run", 'n', parse_dry_run, "say what would change, and write nothing")

enum exit_code parse_flag(const struct command_option *option, const char *value);
enum exit_code parse_text(const struct command_option *option, const char *value);
enum exit_code parse_count(const struct command_option *option, const char *value);
enum exit_code parse_seconds(const struct command_option *option, const char *value);
enum exit_code parse_timeout(const struct command_option *option, const char *value);

enum exit_code parse_json(struct command_line *line, const char *value);
enum exit_code parse_force(struct command_line *line, const char *value);
enum exit_code parse_dry_run(struct command_line *line, const char *value);

/* --help and --version, which every command takes. */
extern const struct command_option *const standard_options;

/* NULL if none has exactly that name. An alias gives the option that it stands for. */
const struct command_option *option_named(const struct command_option *options, const char *name);
