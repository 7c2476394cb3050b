/* acsctl escape. */
#include "acsctl/commands/commands.h"

#include "acsctl/cli/script.h"
#include "acsctl/settings/writing.h"

#include <stdlib.h>

static struct slot_choice slot_choice;

struct request {
    const struct command_line *line;
    struct script script;
};

static enum exit_code send_and_print(struct device *device, size_t slot_index, struct bytes command,
                                     bool json)
{
    struct buffer reply = buffer_new(MAX_COMMAND_SIZE);
    struct error error;
    bool answered = escape_send(device, slot_index, command, &reply, &error) == ESCAPE_ANSWERED;

    device_disconnect(device);
    if (answered)
        print_exchange(command, buffer_bytes(&reply), json);
    free(reply.data);
    return answered ? DONE : error_report(&error);
}

static enum exit_code escape(struct device *device, void *argument)
{
    const struct request *request = argument;
    const struct command_line *line = request->line;
    struct bytes command = request->script.lines[0].command;
    const struct setting *forced = forced_setting_of(device->info.family, command);
    struct error error;
    size_t slot_index = 0;
    enum exit_code exit_code = select_slot(device, line->reader.pattern, &slot_choice, &slot_index);

    if (exit_code != DONE)
        return exit_code;
    if (!escape_is_allowed(device, command, line->force, &error))
        return error_report(&error);
    if (forced != NULL && !line->force)
        note("warning: this changes %s, which can cut the reader off; `acsctl set` would need "
             "--force",
             forced->name);
    return send_and_print(device, slot_index, command, line->json);
}

static enum exit_code run_escape(const struct command_line *line)
{
    struct request request = {.line = line};
    enum exit_code exit_code = script_from_args(&request.script, line->args, line->arg_count);

    if (exit_code == DONE)
        exit_code = with_device(&line->reader, escape, &request);
    script_free(&request.script);
    return exit_code;
}

const struct command command_escape = {
    .name = "escape",
    .arguments = "HEX",
    .min_args = 1,
    .max_args = INT_MAX,
    .purpose = "Send bytes to the reader",
    .options = OPTIONS(READER_OPTION, SLOT_OPTION(&slot_choice), JSON_OPTION,
                       FORCE_OPTION("allow a command that can cut the reader off")),
    .examples = EXAMPLES("escape E0 00 00 18 00h"),
    .run = run_escape,
};
