#include "acsctl/reader/select_slot.h"

#include "acsctl/reader/card.h"
#include "acsctl/reader/match.h"

#include <string.h>

static bool wants_first_slot(const struct device *device, const struct request *request)
{
    const struct reader_facts *facts = &device->facts;

    if (request->slot_type != NULL)
        return strcmp(request->slot_type, slot_role_name(ROLE_CONTACTLESS)) == 0;
    if (selector_identifies(request->reader, facts) ||
        selector_covers_model(request->reader, facts->family, facts->model))
        return true;
    if (device->slots[0].name[0] != '\0')
        return selector_is_in_name(request->reader, device->slots[0].name);

    const struct listed_slot *first = device_missing_slot(device, true);

    return first != NULL && selector_is_in_name(request->reader, first->name);
}

static bool fits(const struct device_slot *slot, const struct request *request)
{
    if (request->slot_type != NULL)
        return strcmp(slot->type, request->slot_type) == 0;
    return selector_is_in_name(request->reader, slot->name);
}

/* A slot that is out of reach could be the one that is meant. */
static const struct listed_slot *missing_candidate(const struct device *device,
                                                   const struct request *request)
{
    const struct listed_slot *missing = device_missing_slot(device, false);

    return missing != NULL && (request->slot_type != NULL ||
                               selector_is_in_name(request->reader, missing->name))
               ? missing
               : NULL;
}

/* Of two SAM sockets that fit, the one that is occupied is meant. */
static enum outcome choose_among(struct device *device, const struct request *request,
                                 size_t *position)
{
    size_t fitting = 0;
    size_t occupied = 0;

    for (size_t i = 0; i < MAX_DEVICE_SLOTS; i++) {
        if (!fits(&device->slots[i], request))
            continue;
        if (fitting++ == 0)
            *position = i;
        if (card_state(device, i).dwEventState & SCARD_STATE_PRESENT && occupied++ == 0)
            *position = i;
    }
    if (fitting == 0)
        return fail(NO_READER, "the %s has no %s slot", device->facts.model,
                    request->slot_type != NULL ? request->slot_type : "such");
    if (occupied > 1)
        return fail(
            AMBIGUOUS_READER,
            "more than one slot of the %s could be meant; give --slot a number from `acsctl list`",
            device->facts.model);
    return DONE;
}

enum outcome slot_choose(struct device *device, const struct request *request, size_t *position)
{
    struct problem problem;

    *position = request->slot_number;
    if (request->has_slot_number || wants_first_slot(device, request))
        return device_find_slot(device, *position, &problem) ? DONE : problem_report(&problem);
    if (request->slot_type != NULL || missing_candidate(device, request) != NULL)
        device_find_further_slots(device);

    const struct listed_slot *missing = missing_candidate(device, request);

    if (missing == NULL)
        return choose_among(device, request, position);
    listed_explain(missing, &problem);
    return problem_report(&problem);
}
