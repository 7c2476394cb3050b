/* Which of a reader's slots a command line means. */
#include "acsctl/reader/select.h"

#include "acsctl/cli/suggestion.h"
#include "acsctl/reader/card.h"

#include <string.h>

static const enum slot_role roles[] = {ROLE_CONTACTLESS, ROLE_CONTACT, ROLE_SAM};

enum exit_code parse_slot(const struct command_option *option, const char *value)
{
    struct request *request = &command_line;
    struct suggestion suggestion = {.typed = value};

    request->slot_number = 0;
    request->has_slot_number = text_to_number(value, 0, UINT8_MAX, &request->slot_number);
    /* pcscd's names call the contactless slot PICC. */
    request->slot_type = text_same_name(value, "picc") ? slot_role_name(ROLE_CONTACTLESS) : NULL;
    for (size_t i = 0; i < COUNT_OF(roles); i++) {
        if (text_same_name(value, slot_role_name(roles[i])))
            request->slot_type = slot_role_name(roles[i]);
        suggestion_consider(&suggestion, slot_role_name(roles[i]));
    }
    if (request->has_slot_number || request->slot_type != NULL)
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

static bool wants_first_slot(const struct device *device, const struct request *request)
{
    const struct reader_info *info = &device->info;

    if (request->slot_type != NULL)
        return strcmp(request->slot_type, slot_role_name(ROLE_CONTACTLESS)) == 0;
    if (match_port_or_serial(request->reader, info) ||
        match_model(request->reader, info->family, info->model))
        return true;
    if (device_has_slot(device, 0))
        return match_in_name(request->reader, device->slots[0].name);

    const struct listed_slot *first = device_missing_slot(device, true);

    return first != NULL && match_in_name(request->reader, first->name);
}

static bool fits(const struct device_slot *slot, const struct request *request)
{
    if (request->slot_type != NULL)
        return strcmp(slot->type, request->slot_type) == 0;
    return match_in_name(request->reader, slot->name);
}

/* An unreachable slot that --slot could mean, or NULL. */
static const struct listed_slot *missing_candidate(const struct device *device,
                                                   const struct request *request)
{
    const struct listed_slot *missing = device_missing_slot(device, false);

    return missing != NULL &&
                   (request->slot_type != NULL || match_in_name(request->reader, missing->name))
               ? missing
               : NULL;
}

/* Of two SAM sockets that fit, the one that is occupied is meant. */
static enum exit_code choose_among(struct device *device, const struct request *request,
                                   size_t *slot_index)
{
    size_t fitting = 0;
    size_t occupied = 0;

    for (size_t i = 0; i < MAX_DEVICE_SLOTS; i++) {
        if (!fits(&device->slots[i], request))
            continue;
        if (fitting++ == 0)
            *slot_index = i;
        if (card_reader_state(device, i).dwEventState & SCARD_STATE_PRESENT && occupied++ == 0)
            *slot_index = i;
    }
    if (fitting == 0)
        return fail(NO_READER, "the %s has no %s slot", device->info.model,
                    request->slot_type != NULL ? request->slot_type : "such");
    if (occupied > 1)
        return fail(
            AMBIGUOUS_READER,
            "more than one slot of the %s could be meant; give --slot a number from `acsctl list`",
            device->info.model);
    return DONE;
}

enum exit_code select_slot(struct device *device, const struct request *request, size_t *slot_index)
{
    struct error error;

    *slot_index = request->slot_number;
    if (request->has_slot_number || wants_first_slot(device, request))
        return device_find_slot(device, *slot_index, &error) ? DONE : error_report(&error);
    if (request->slot_type != NULL || missing_candidate(device, request) != NULL)
        device_find_slots(device, false);

    const struct listed_slot *missing = missing_candidate(device, request);

    if (missing == NULL)
        return choose_among(device, request, slot_index);
    return fail(NO_READER, "%s", listed_explain(missing).text);
}
