/* acsctl's start and end, and the command `help`. */
#include "acsctl/cli/command.h"
#include "acsctl/commands/commands.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const struct command command_help;

#define LIST_COMMAND(name) &command_##name,
static const struct command *const commands[] = {COMMANDS(LIST_COMMAND) LIST_COMMAND(help) NULL};

static enum exit_code print_help(const struct command *command)
{
    if (command != NULL)
        help_print_command(command);
    else
        help_print_overview(commands);
    return DONE;
}

static enum exit_code run_help(void)
{
    const struct command *command =
        command_line.arg_count > 0 ? command_named(commands, command_line.args[0]) : NULL;

    return command_line.arg_count > 0 && command == NULL ? BAD_INPUT : print_help(command);
}

static void complete_help(char *const *args, int count, const char *partial)
{
    (void)args, (void)partial;
    if (count == 0)
        help_complete(commands, NULL, 0);
}

static const struct command command_help = {
    .name = "help",
    .arguments = "[COMMAND]",
    .max_args = 1,
    .purpose = "Show help",
    .options = (const struct command_option[]){{0}},
    .examples = EXAMPLES("help set"),
    .complete = complete_help,
    .run = run_help,
};

static enum exit_code dispatch(int argc, char **argv)
{
    struct invocation invocation;

    /* For etc/acsctl.bash, and no part of the documented interface. */
    if (argc > 1 && strcmp(argv[1], "__complete") == 0) {
        help_complete(commands, argv + 2, argc - 2);
        return DONE;
    }
    if (command_line_parse(commands, argc, argv, &invocation) != DONE)
        return BAD_INPUT;
    if (invocation.wants_version) {
        print_line("acsctl (" PACKAGE_NAME ") " PACKAGE_VERSION);
        return DONE;
    }
    if (invocation.wants_help)
        return print_help(invocation.command);
    return invocation.command->run != NULL ? invocation.command->run()
                                           : with_device(invocation.command->run_on_device, NULL);
}

int main(int argc, char **argv)
{
    /* Otherwise libpcsclite repeats a call without end while another program has a transaction. */
    setenv("PCSCLITE_NO_BLOCKING", "1", 1);

    enum exit_code exit_code = dispatch(argc, argv);

    /* An export that did not reach the disk must not pass for one that did. */
    if (fflush(stdout) != 0 || ferror(stdout))
        exit_code = fail(SYSTEM_FAILED, "cannot write the output");
    return (int)exit_code;
}
