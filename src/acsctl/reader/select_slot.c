/* Which of a reader's slots a command line means. */
#include "acsctl/reader/select.h"

#include "acsctl/cli/suggestion.h"
#include "acsctl/reader/card.h"

#include <string.h>

static const enum slot_role roles[] = {ROLE_CONTACTLESS, ROLE_CONTACT, ROLE_SAM};

/* pcscd's names call the contactless slot PICC. */
static const char *type_named(const char *name)
{
    if (text_same_name(name, "picc"))
        return slot_role_name(ROLE_CONTACTLESS);
    for (size_t i = 0; i < COUNT_OF(roles); i++) {
        if (text_same_name(name, slot_role_name(roles[i])))
            return slot_role_name(roles[i]);
    }
    return NULL;
}

enum exit_code parse_slot(const struct command_option *option, const char *value)
{
    struct slot_choice *choice = option->target;
    struct suggestion suggestion = {.typed = value};

    *choice = (struct slot_choice){.type = type_named(value)};
    choice->has_number = text_to_number(value, 0, UINT8_MAX, &choice->number);
    if (choice->has_number || choice->type != NULL)
        return DONE;
    for (size_t i = 0; i < COUNT_OF(roles); i++)
        suggestion_consider(&suggestion, slot_role_name(roles[i]));
    return fail(BAD_INPUT,
                "--%s takes a number from 0 to 255, contactless, contact or sam, not \"%s\"%s",
                option->name, EXCERPT(value), suggestion.hint);
}

void complete_slot(void)
{
    for (size_t i = 0; i < COUNT_OF(roles); i++)
        print_line("%s", slot_role_name(roles[i]));
}

/* What marks the slot that is meant: its type if that is given, and else a part of its name. */
struct wanted {
    const char *type;
    const char *pattern;
};

static bool wants_first_slot(const struct device *device, struct wanted wanted)
{
    const struct reader_info *info = &device->info;

    if (wanted.type != NULL)
        return strcmp(wanted.type, slot_role_name(ROLE_CONTACTLESS)) == 0;
    if (match_port_or_serial(wanted.pattern, info) ||
        match_model(wanted.pattern, info->family, info->model))
        return true;
    if (device_has_slot(device, 0))
        return match_in_name(wanted.pattern, device->slots[0].name);

    const struct listed_slot *first = device_missing_slot(device, true);

    return first != NULL && match_in_name(wanted.pattern, first->name);
}

static bool fits(const struct device_slot *slot, struct wanted wanted)
{
    if (wanted.type != NULL)
        return strcmp(slot->type, wanted.type) == 0;
    return match_in_name(wanted.pattern, slot->name);
}

/* An unreachable slot that could be meant, or NULL. */
static const struct listed_slot *missing_candidate(const struct device *device,
                                                   struct wanted wanted)
{
    const struct listed_slot *missing = device_missing_slot(device, false);

    if (missing == NULL || wanted.type != NULL)
        return missing;
    return match_in_name(wanted.pattern, missing->name) ? missing : NULL;
}

/* Of two SAM sockets that fit, the one that is occupied is meant. */
static enum exit_code choose_among(struct device *device, struct wanted wanted, size_t *slot_index)
{
    size_t fitting = 0;
    size_t occupied = 0;

    for (size_t i = 0; i < MAX_DEVICE_SLOTS; i++) {
        if (!fits(&device->slots[i], wanted))
            continue;

        bool has_card = (card_reader_state(device, i).dwEventState & SCARD_STATE_PRESENT) != 0;

        if (fitting == 0 || has_card)
            *slot_index = i;
        fitting++;
        if (has_card)
            occupied++;
    }
    if (fitting == 0)
        return fail(NO_READER, "the %s has no %s slot", device->info.model,
                    wanted.type != NULL ? wanted.type : "such");
    if (occupied > 1)
        return fail(
            AMBIGUOUS_READER,
            "more than one slot of the %s could be meant; give --slot a number from `acsctl list`",
            device->info.model);
    return DONE;
}

enum exit_code select_slot(struct device *device, const char *pattern,
                           const struct slot_choice *choice, size_t *slot_index)
{
    struct wanted wanted = {choice->type, pattern};
    struct error error;

    *slot_index = choice->number;
    if (choice->has_number || wants_first_slot(device, wanted)) {
        if (!device_find_slot(device, *slot_index, &error))
            return error_report(&error);
        return DONE;
    }
    if (wanted.type != NULL || missing_candidate(device, wanted) != NULL)
        device_find_slots(device, false);

    const struct listed_slot *missing = missing_candidate(device, wanted);

    if (missing == NULL)
        return choose_among(device, wanted, slot_index);
    return fail(NO_READER, "%s", listed_explain(missing).text);
}
