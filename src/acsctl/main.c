/* acsctl's commands, and its help. */
#include "acsctl/cli/options.h"
#include "acsctl/cli/output.h"
#include "acsctl/cli/suggestion.h"
#include "acsctl/commands/commands.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static enum exit_code command_help(const struct request *request);

static const struct command {
    const char *name;
    const char *arguments;
    int min_args;
    int max_args;
    /* The letters of the options that it takes, from cli/options.c. */
    const char *letters;
    enum exit_code (*run)(const struct request *request);
    const char *purpose;
    const char *example;
} commands[] = {
    {"list", "", 0, 0, "rj", command_list, "Show every reader, its slots and its cards",
     "list --json"},
    {"info", "", 0, 0, "rj", command_info, "Show one reader", "info --reader 1-2"},
    {"get", "[NAME...]", 0, INT_MAX, "rj", command_get, "Read settings", "get polling"},
    {"set", "NAME=VALUE...", 1, INT_MAX, "rfna", command_set, "Change settings",
     "set beep-on-tap=off polling-interval=1s"},
    {"settings", "[MODEL] [NAME]", 0, 3, "rjM", command_settings,
     "List the settings and their values", "settings acr1555u"},
    {"export", "", 0, 0, "rj", command_export, "Print the stored settings as an INI file",
     "export > kiosk.ini"},
    {"apply", "FILE", 1, 1, "rfnaW", command_apply, "Check such a file, then make its changes",
     "apply --all --dry-run kiosk.ini"},
    {"beep", "[TIME]", 0, 2, "rc", command_beep, "Sound the buzzer", "beep 200ms"},
    {"led", "[COLOUR...] [on|off]", 0, INT_MAX, "rj", command_led, "Show or switch the LEDs",
     "led green on"},
    {"emulate", "url URL|text TEXT|off", 1, 2, "r", command_emulate, "Play an NFC tag, or stop",
     "emulate url https://example.org/"},
    {"tag", "ACTION [ARGUMENT...]", 1, INT_MAX, "rjfnwcKF", command_tag,
     "An NFC tag: info, read, write, erase or dump",
     "tag write url https://example.org/ text 'A second record'"},
    {"watch", "", 0, 0, "rjcpNKF", command_watch, "Print a line for each tap and removal",
     "watch --json"},
    {"escape", "HEX", 1, INT_MAX, "rsjf", command_escape, "Send bytes to the reader",
     "escape E0 00 00 18 00h"},
    {"apdu", "HEX|FILE|-", 0, INT_MAX, "rsj", command_apdu,
     "Send bytes, or a script of them, to the card", "apdu FF CA 00 00 00"},
    {"doctor", "", 0, 0, "jRCP", command_doctor, "Find out why a reader does not work",
     "doctor --report"},
    {"selftest", "", 0, 0, "rjUS", command_selftest,
     "Try the reader against what the driver assumes", "selftest --unattended --json"},
    {"scan", "", 0, 0, "jS", command_scan, "Print reader.conf lines for Bluetooth readers",
     "scan --seconds 10"},
    {"help", "[COMMAND]", 0, 1, "", command_help, "Show help", "help set"},
};

/* About one command, or about all if it is NULL. */
static enum exit_code print_help(const struct command *only)
{
    const struct command *first = only != NULL ? only : commands;
    const struct command *end = only != NULL ? only + 1 : commands + COUNT_OF(commands);

    printf("Usage: acsctl %s %s [OPTION...]\n\n", only != NULL ? only->name : "COMMAND",
           only != NULL ? only->arguments : "[ARGUMENT...]");
    for (const struct command *command = first; command < end; command++)
        printf("  %-9s%-23s%s\n", command->name, command->arguments, command->purpose);
    printf("\nOptions:\n");
    options_print_help(only != NULL ? only->letters : NULL);
    printf("\nExamples:\n");
    for (const struct command *command = first; command < end; command++)
        printf("  acsctl %s\n", command->example);
    printf("\n`acsctl settings` lists the settings, and acsctl(1) the exit codes.\n");
    return DONE;
}

/* Prints an error if there is none. */
static const struct command *find_command(const char *name)
{
    struct suggestion suggestion = {.typed = name};

    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (text_same_name(commands[i].name, name))
            return &commands[i];
        suggestion_consider(&suggestion, commands[i].name);
    }
    note("there is no command \"%s\"%s", EXCERPT(name),
         suggestion_or(&suggestion, "; see `acsctl --help`"));
    return NULL;
}

static enum exit_code command_help(const struct request *request)
{
    const struct command *command = request->arg_count > 0 ? find_command(request->args[0]) : NULL;

    return request->arg_count > 0 && command == NULL ? BAD_INPUT : print_help(command);
}

static enum exit_code dispatch(const struct command_line *line)
{
    bool wants_help = strchr(line->given, 'h') != NULL;

    if (strchr(line->given, 'V') != NULL) {
        print_line("acsctl (" PACKAGE_NAME ") " PACKAGE_VERSION);
        return DONE;
    }
    if (line->command == NULL)
        return wants_help ? print_help(NULL)
                          : fail(BAD_INPUT, "a command is needed; see `acsctl --help`");

    const struct command *command = find_command(line->command);

    if (command == NULL)
        return BAD_INPUT;
    if (wants_help)
        return print_help(command);

    const char *unwanted = line->given + strspn(line->given, command->letters);
    int count = line->request.arg_count;

    if (*unwanted != '\0')
        return fail(BAD_INPUT, "%s does not take --%s", command->name, option_name(*unwanted));
    if (count < command->min_args || count > command->max_args)
        return fail(BAD_INPUT, "usage: acsctl %s %s", command->name, command->arguments);
    return command->run(&line->request);
}

int main(int argc, char **argv)
{
    struct command_line line;

    /* Otherwise libpcsclite repeats a call without end while another program has a transaction. */
    setenv("PCSCLITE_NO_BLOCKING", "1", 1);

    enum exit_code exit_code = options_parse(argc, argv, &line);

    if (exit_code == DONE)
        exit_code = dispatch(&line);
    /* An export that did not reach the disk must not pass for one that did. */
    if (fflush(stdout) != 0 || ferror(stdout))
        exit_code = fail(SYSTEM_FAILED, "cannot write the output");
    return (int)exit_code;
}
