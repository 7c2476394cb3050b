/* acsctl escape. */
#include "acsctl/commands/commands.h"

#include "acsctl/cli/script.h"
#include "acsctl/reader/select.h"
#include "acsctl/reader/select_slot.h"
#include "acsctl/settings/writing.h"

#include <stdlib.h>

static enum outcome send_and_print(struct device *device, size_t position, struct bytes command,
                                   bool json)
{
    struct buffer reply = {.data = allocate(MAX_COMMAND_SIZE, 1), .capacity = MAX_COMMAND_SIZE};
    struct problem problem;
    bool answered = escape_send(device, position, command, &reply, &problem) == ESCAPE_ANSWERED;

    device_disconnect(device);
    if (answered)
        print_exchange(command, buffer_bytes(&reply), json);
    free(reply.data);
    return answered ? DONE : problem_report(&problem);
}

static enum outcome escape(struct device *device, const struct request *request, void *argument)
{
    struct bytes command = ((const struct script *)argument)->lines[0].command;
    const struct setting *forced = forced_setting_of(device->facts.family, command);
    struct problem problem;
    size_t position = 0;
    enum outcome outcome = slot_choose(device, request, &position);

    if (outcome != DONE)
        return outcome;
    if (!escape_is_allowed(device, command, request->force, &problem))
        return problem_report(&problem);
    if (forced != NULL && !request->force)
        note("warning: this changes %s, which can cut the reader off; `acsctl set` would need "
             "--force",
             forced->name);
    return send_and_print(device, position, command, request->json);
}

enum outcome command_escape(const struct request *request)
{
    struct script script = {0};
    enum outcome outcome = script_from_words(&script, request->words, request->word_count);

    if (outcome == DONE)
        outcome = with_device(request, escape, &script);
    script_free(&script);
    return outcome;
}
