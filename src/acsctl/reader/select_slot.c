/* Which of a reader's slots a command line means. */
#include "acsctl/reader/select.h"

#include "acsctl/cli/suggestion.h"
#include "acsctl/reader/card.h"

#include <string.h>

static const enum slot_role roles[] = {ROLE_CONTACTLESS, ROLE_CONTACT, ROLE_SAM};

enum exit_code parse_slot(const struct command_option *option, const char *value)
{
    struct suggestion suggestion = {.typed = value};

    command_line.slot_number = 0;
    command_line.has_slot_number = text_to_number(value, 0, UINT8_MAX, &command_line.slot_number);
    /* pcscd's names call the contactless slot PICC. */
    command_line.slot_type =
        text_same_name(value, "picc") ? slot_role_name(ROLE_CONTACTLESS) : NULL;
    for (size_t i = 0; i < COUNT_OF(roles); i++) {
        if (text_same_name(value, slot_role_name(roles[i])))
            command_line.slot_type = slot_role_name(roles[i]);
        suggestion_consider(&suggestion, slot_role_name(roles[i]));
    }
    if (command_line.has_slot_number || command_line.slot_type != NULL)
        return DONE;
    return fail(BAD_INPUT,
                "--%s takes a number from 0 to 255, contactless, contact or sam, not \"%s\"%s",
                option->name, EXCERPT(value), suggestion.hint);
}

void complete_slot(void)
{
    for (size_t i = 0; i < COUNT_OF(roles); i++)
        print_line("%s", slot_role_name(roles[i]));
}

static bool wants_first_slot(const struct device *device)
{
    const struct reader_info *info = &device->info;

    if (command_line.slot_type != NULL)
        return strcmp(command_line.slot_type, slot_role_name(ROLE_CONTACTLESS)) == 0;
    if (match_port_or_serial(command_line.reader, info) ||
        match_model(command_line.reader, info->family, info->model))
        return true;
    if (device_has_slot(device, 0))
        return match_in_name(command_line.reader, device->slots[0].name);

    const struct listed_slot *first = device_missing_slot(device, true);

    return first != NULL && match_in_name(command_line.reader, first->name);
}

static bool fits(const struct device_slot *slot)
{
    if (command_line.slot_type != NULL)
        return strcmp(slot->type, command_line.slot_type) == 0;
    return match_in_name(command_line.reader, slot->name);
}

/* An unreachable slot that --slot could mean, or NULL. */
static const struct listed_slot *missing_candidate(const struct device *device)
{
    const struct listed_slot *missing = device_missing_slot(device, false);

    return missing != NULL && (command_line.slot_type != NULL ||
                               match_in_name(command_line.reader, missing->name))
               ? missing
               : NULL;
}

/* Of two SAM sockets that fit, the one that is occupied is meant. */
static enum exit_code choose_among(struct device *device, size_t *slot_index)
{
    size_t fitting = 0;
    size_t occupied = 0;

    for (size_t i = 0; i < MAX_DEVICE_SLOTS; i++) {
        if (!fits(&device->slots[i]))
            continue;
        if (fitting++ == 0)
            *slot_index = i;
        if (card_reader_state(device, i).dwEventState & SCARD_STATE_PRESENT && occupied++ == 0)
            *slot_index = i;
    }
    if (fitting == 0)
        return fail(NO_READER, "the %s has no %s slot", device->info.model,
                    command_line.slot_type != NULL ? command_line.slot_type : "such");
    if (occupied > 1)
        return fail(
            AMBIGUOUS_READER,
            "more than one slot of the %s could be meant; give --slot a number from `acsctl list`",
            device->info.model);
    return DONE;
}

enum exit_code select_slot(struct device *device, size_t *slot_index)
{
    struct error error;

    *slot_index = command_line.slot_number;
    if (command_line.has_slot_number || wants_first_slot(device))
        return device_find_slot(device, *slot_index, &error) ? DONE : error_report(&error);
    if (command_line.slot_type != NULL || missing_candidate(device) != NULL)
        device_find_slots(device, false);

    const struct listed_slot *missing = missing_candidate(device);

    if (missing == NULL)
        return choose_among(device, slot_index);
    return fail(NO_READER, "%s", listed_explain(missing).text);
}
