/* acsctl's start and end, and the command `help`. */
#include "acsctl/cli/command_line.h"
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

static enum exit_code run_help(const struct command_line *line)
{
    const struct command *command = command_find(commands, line->args, line->arg_count);

    if (line->arg_count == 0)
        return print_help(NULL);
    if (command == NULL)
        return command_reject(commands, line->args[0]);
    if (line->arg_count == command_depth(command))
        return print_help(command);
    if (command->actions != NULL)
        return action_reject(command, line->args[1]);
    return fail(BAD_INPUT, "%s has no actions", command->name);
}

static void complete_help(char *const *args, int count, const char *partial)
{
    const struct command *command = command_find(commands, args, count);

    (void)partial;
    if (count == 0)
        help_offer_commands(commands);
    else if (count == 1 && command != NULL && command->actions != NULL)
        help_offer_commands(command->actions);
}

static const struct command command_help = {
    .name = "help",
    .arguments = "[COMMAND [ACTION]]",
    .max_args = 2,
    .purpose = "Show help",
    .options = NO_OPTIONS,
    .examples = EXAMPLES("help set", "help tag lock"),
    .complete = complete_help,
    .run = run_help,
};

static enum exit_code run_on_device(struct device *device, void *argument)
{
    const struct invocation *invocation = argument;

    return invocation->command->run_on_device(device, &invocation->line);
}

static enum exit_code run(struct invocation *invocation)
{
    if (invocation->wants_version) {
        print_line("acsctl (" PACKAGE_NAME ") " PACKAGE_VERSION);
        return DONE;
    }
    if (invocation->wants_help)
        return print_help(invocation->command);
    if (invocation->command->run != NULL)
        return invocation->command->run(&invocation->line);
    return with_device(&invocation->line.reader, run_on_device, invocation);
}

static enum exit_code dispatch(int argc, char **argv)
{
    /* For etc/acsctl.bash, and no part of the documented interface. */
    if (argc > 1 && strcmp(argv[1], "__complete") == 0) {
        help_complete(commands, argv + 2, argc - 2);
        return DONE;
    }

    struct invocation invocation;
    enum exit_code exit_code = invocation_parse(&invocation, commands, argc, argv);

    if (exit_code == DONE)
        exit_code = run(&invocation);
    invocation_free(&invocation);
    return exit_code;
}

int main(int argc, char **argv)
{
    runtime_start();
    /* Otherwise libpcsclite repeats a call without end while another program has a transaction. */
    setenv("PCSCLITE_NO_BLOCKING", "1", 1);

    enum exit_code exit_code = dispatch(argc, argv);

    /* An export that did not reach the disk must not pass for one that did. */
    if (fflush(stdout) != 0 || ferror(stdout))
        exit_code = fail(SYSTEM_FAILED, "cannot write the output");
    return (int)exit_code;
}
