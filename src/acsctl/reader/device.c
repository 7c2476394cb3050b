#include "acsctl/reader/device.h"

#include "acsctl/reader/slot_name.h"

#include <string.h>

enum {
    RESTART_BEGINS_WITHIN_MS = 2000,
    RESTART_ENDS_WITHIN_MS = 20000,
    RESTART_POLL_MS = 50,
};

struct search {
    const struct device *device;
    size_t position;
    /* The name that slot 0 had before a restart. */
    char former_name[NAME_SIZE];
};

unsigned device_gaps(const struct device *device, bool first)
{
    unsigned further = 0;
    unsigned answered = 0;

    if (first)
        return device->slots[0].name[0] == '\0';
    for (size_t i = 0; i < MAX_DEVICE_SLOTS; i++) {
        if (device->slots[i].name[0] == '\0')
            continue;
        further = slot_name_further_slots(device->slots[i].name);
        answered += i > 0;
    }
    return further > answered ? further - answered : 0;
}

static bool fills_gap(const struct survey *survey, const struct listed_slot *slot,
                      const void *device)
{
    (void)survey;
    return device_is_like(device, slot->name) &&
           device_gaps(device, slot_name_is_first(slot->name)) > 0;
}

static bool may_be_sought(const struct survey *survey, const struct listed_slot *slot,
                          const void *argument)
{
    const struct search *search = argument;

    return search->device->slots[search->position].name[0] == '\0' &&
           slot_name_is_first(slot->name) == (search->position == 0) &&
           fills_gap(survey, slot, search->device);
}

static bool fills_further_gap(const struct survey *survey, const struct listed_slot *slot,
                              const void *device)
{
    return !slot_name_is_first(slot->name) && fills_gap(survey, slot, device);
}

const struct listed_slot *device_missing_slot(const struct device *device, bool first)
{
    for (size_t i = 0; i < device->survey->listed_count; i++) {
        const struct listed_slot *slot = &device->survey->listed[i];

        if (listed_is_out_of_reach(slot) && slot_name_is_first(slot->name) == first &&
            fills_gap(device->survey, slot, device))
            return slot;
    }
    return NULL;
}

bool device_find_slot(struct device *device, size_t position, struct problem *problem)
{
    const struct listed_slot *missing = NULL;

    if (position < MAX_DEVICE_SLOTS) {
        survey_ask(device->survey, may_be_sought,
                   &(struct search){.device = device, .position = position});
        if (device->slots[position].name[0] != '\0')
            return true;
        missing = device_missing_slot(device, position == 0);
    }
    if (missing == NULL)
        return problem_set(problem, NO_READER, "the %s has no slot %zu within reach",
                           device->facts.model, position);
    listed_explain(missing, problem);
    return false;
}

void device_find_slots(struct device *device)
{
    survey_ask(device->survey, fills_gap, device);
}

void device_find_further_slots(struct device *device)
{
    survey_ask(device->survey, fills_further_gap, device);
}

bool device_slot_is_held(struct device *device, size_t position, struct problem *problem)
{
    device->slots[position].held = true;
    return problem_set(problem, NO_READER, "\"%s\" is held by another program",
                       device->slots[position].name);
}

const struct connection *device_connect(struct device *device, size_t position,
                                        struct problem *problem)
{
    if (!device_find_slot(device, position, problem))
        return NULL;

    struct device_slot *slot = &device->slots[position];
    LONG error = slot->held ? SCARD_E_SHARING_VIOLATION : SCARD_S_SUCCESS;

    if (!slot->held && !slot->connection.open)
        error = connection_open(&slot->connection, slot->name, SCARD_SHARE_DIRECT,
                                clock_in(HELD_WAIT_MS));
    if (error == SCARD_E_SHARING_VIOLATION)
        device_slot_is_held(device, position, problem);
    else if (error != SCARD_S_SUCCESS)
        problem_set(problem, NO_READER, "cannot reach \"%s\": %s", slot->name,
                    pcsc_stringify_error(error));
    return error == SCARD_S_SUCCESS ? &slot->connection : NULL;
}

void device_disconnect(struct device *device)
{
    for (size_t i = 0; i < MAX_DEVICE_SLOTS; i++)
        connection_close(&device->slots[i].connection);
}

static bool still_answers(const struct device *device)
{
    struct slot_facts facts;

    return facts_read(&device->slots[0].connection, &facts) == SCARD_S_SUCCESS &&
           facts.reader.connected;
}

/* The serial number in the name may have come or gone with the restart, so the model must do. */
static bool may_have_returned(const struct survey *survey, const struct listed_slot *slot,
                              const void *argument)
{
    const struct search *search = argument;

    (void)survey;
    return search->device->slots[0].name[0] == '\0' &&
           slot_name_model(slot->name) == slot_name_model(search->former_name);
}

bool device_await_restart(struct device *device, struct problem *problem)
{
    struct search search = {.device = device};
    instant deadline = clock_in(RESTART_BEGINS_WITHIN_MS);

    memcpy(search.former_name, device->slots[0].name, sizeof(search.former_name));
    while (still_answers(device) && !clock_passed(deadline))
        clock_sleep(RESTART_POLL_MS);
    /* pcscd cannot drop the old reader while a handle holds it. */
    device_disconnect(device);
    for (deadline = clock_in(RESTART_ENDS_WITHIN_MS); !clock_passed(deadline);) {
        clock_sleep(RESTART_POLL_MS);
        memset(device->slots, 0, sizeof(device->slots));
        survey_refresh(device->survey);
        survey_ask(device->survey, may_have_returned, &search);
        if (device->slots[0].name[0] != '\0' && device->facts.connected)
            return true;
    }
    return problem_set(problem, READER_FAILED, "the %s restarted and has not come back at %s",
                       device->facts.model, device->facts.port);
}
