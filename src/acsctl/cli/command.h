/*
 * How a command declares itself. Parsing, help and shell completion all work from that declaration,
 * which stands in the command's own file.
 */
#pragma once

#include "acsctl/cli/option.h"

struct device;

struct command {
    /* An action is a command too. Its name has two words, as in "tag lock". */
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

    /* A command has one of these three. The second gets the reader that is meant. */
    enum exit_code (*run)(const struct command_line *line);
    enum exit_code (*run_on_device)(struct device *device, const struct command_line *line);
    /* Ends with a NULL. Each action has its own arguments and options. */
    const struct command *const *actions;
};

#define EXAMPLES(...) ((const char *const[]){__VA_ARGS__, NULL})

/* In all these functions, `commands` is the list of `acsctl --help`, and ends with a NULL. */

/* A list to be freed, in which each command stands after its actions. It ends with a NULL. */
const struct command **commands_with_actions(const struct command *const *commands);
/* The word that chooses the command among its siblings, such as "lock". */
const char *command_word(const struct command *command);
/* How many words its name has. */
int command_depth(const struct command *command);
/* Whether the words begin with the command's name. */
bool command_is_named(const struct command *command, char *const *words, int count);
/* The action that the words begin with, or else the command. NULL if there is none. */
const struct command *command_find(const struct command *const *commands, char *const *words,
                                   int count);
/* These two print that the word names none, with a suggestion. */
enum exit_code command_reject(const struct command *const *commands, const char *word);
enum exit_code action_reject(const struct command *command, const char *word);

/* The option of any command that a word such as "-r" or "--reader=1-2" names in full. */
const struct command_option *option_typed(const struct command *const *commands, const char *word);

/* help.c: help and shell completion, made from the declarations. */

void help_print_overview(const struct command *const *commands);
void help_print_command(const struct command *command);
/* For a command's `explain`: one term and its meaning, in the columns that the options have. */
void help_print_row(const char *term, const char *meaning);

/* Prints what could stand in place of the last of the words, which follow "acsctl". */
void help_complete(const struct command *const *commands, char *const *words, int count);
/* Prints the words that choose among these commands or actions. */
void help_offer_commands(const struct command *const *siblings);
