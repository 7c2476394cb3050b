#include "acsctl/reader/discover.h"

#include "acsctl/reader/access.h"
#include "acsctl/reader/slot_name.h"

#include <stdlib.h>
#include <string.h>

enum {
    /* How long slots that are in use are left alone, in case the idle ones settle the matter. */
    IDLE_FIRST_MS = 200,
    ROUND_MS = 20,
};

static void forget_listed(struct survey *survey)
{
    for (size_t i = 0; i < survey->listed_count; i++) {
        struct listed_slot *slot = &survey->listed[i];

        /* One that is about to answer may as well close its connection in order. */
        if (slot->probe != NULL)
            task_wait(slot->probe, clock_after(slot->wanted_since, IDLE_FIRST_MS));
        task_drop(slot->probe);
    }
    free(survey->listed);
    survey->listed = NULL;
    survey->listed_count = 0;
}

void survey_refresh(struct survey *survey)
{
    char *names = slot_names(survey->context);

    forget_listed(survey);
    for (const char *name = names; *name != '\0'; name += strlen(name) + 1) {
        survey->listed = resize(survey->listed, survey->listed_count + 1, sizeof(*survey->listed));

        struct listed_slot *slot = &survey->listed[survey->listed_count++];

        *slot = (struct listed_slot){.flags = slot_state(survey->context, name).dwEventState};
        text_format(slot->name, sizeof(slot->name), "%s", name);
    }
    free(names);
}

bool survey_open(struct survey *survey, const char *selector)
{
    *survey = (struct survey){.selector = selector};
    survey->error = SCardEstablishContext(SCARD_SCOPE_SYSTEM, NULL, NULL, &survey->context);
    if (survey->error == SCARD_S_SUCCESS)
        survey_refresh(survey);
    return survey->error == SCARD_S_SUCCESS;
}

void survey_close(struct survey *survey)
{
    forget_listed(survey);
    for (size_t i = 0; i < survey->device_count; i++) {
        free(survey->devices[i]->answers);
        free(survey->devices[i]);
    }
    if (survey->error == SCARD_S_SUCCESS)
        SCardReleaseContext(survey->context);
}

/* Makes the device if it is new. NULL if there is no room, which pcscd's numbering rules out. */
static struct device *device_at(struct survey *survey, const char *port)
{
    size_t at = 0;

    while (at < survey->device_count && strverscmp(survey->devices[at]->facts.port, port) < 0)
        at++;
    if (at < survey->device_count && strcmp(survey->devices[at]->facts.port, port) == 0)
        return survey->devices[at];
    if (survey->device_count == MAX_DEVICES)
        return NULL;
    for (size_t i = survey->device_count++; i > at; i--)
        survey->devices[i] = survey->devices[i - 1];
    survey->devices[at] = allocate(1, sizeof(struct device));
    survey->devices[at]->survey = survey;
    return survey->devices[at];
}

static void add_to_device(struct survey *survey, const struct probe *probe)
{
    struct device *device = device_at(survey, probe->facts.reader.port);

    if (device == NULL)
        return;

    struct device_slot *slot = &device->slots[probe->facts.position];
    /* An answer that nobody waited for may have lain there while the reader connected. */
    bool is_outdated = probe->asked_at < device->renewed_at;

    /* Slot 0 has the last word, since escapes go there and only it gives the serial number. */
    if (!is_outdated && (probe->facts.position == 0 || device->slots[0].name[0] == '\0'))
        device->facts = probe->facts.reader;
    memcpy(slot->name, probe->name, sizeof(slot->name));
    memcpy(slot->type, probe->facts.type, sizeof(slot->type));
}

static void collect(struct survey *survey, struct listed_slot *slot)
{
    struct probe probe;

    if (slot->probe == NULL || !task_wait(slot->probe, 0))
        return;
    task_take(slot->probe, &probe);
    slot->probe = NULL;
    slot->error = probe.error;
    if (probe.error == SCARD_S_SUCCESS) {
        slot->status = LISTED_OURS;
        add_to_device(survey, &probe);
    } else if (probe.error == SCARD_E_UNSUPPORTED_FEATURE) {
        slot->status = LISTED_OTHER_DRIVER;
    } else if (probe.error != SCARD_E_SHARING_VIOLATION) {
        slot->status = LISTED_FAILED;
    }
}

static bool idle_slots_are_being_asked(const struct survey *survey)
{
    for (size_t i = 0; i < survey->listed_count; i++) {
        const struct listed_slot *slot = &survey->listed[i];

        if (slot->probe != NULL && !listed_is_in_use(slot) &&
            !clock_passed(clock_after(slot->wanted_since, IDLE_FIRST_MS)))
            return true;
    }
    return false;
}

/* False once the slot has had its time. */
static bool pursue(struct survey *survey, struct listed_slot *slot)
{
    if (slot->wanted_since == 0)
        slot->wanted_since = clock_now();
    if (clock_passed(clock_after(slot->wanted_since, HELD_WAIT_MS)))
        return false;
    if (slot->probe != NULL || (listed_is_in_use(slot) && idle_slots_are_being_asked(survey)))
        return true;
    slot->flags = slot_state(survey->context, slot->name).dwEventState;
    /* pcscd would refuse the connection, and log an error each time. */
    if (!(slot->flags & SCARD_STATE_EXCLUSIVE))
        slot->probe = probe_start(slot->name, survey->selector);
    return true;
}

/* One round, with the idle slots first. Returns a slot that is still awaited, or NULL. */
static struct listed_slot *ask_round(struct survey *survey, survey_filter *is_wanted,
                                     const void *argument)
{
    struct listed_slot *awaited = NULL;

    for (size_t i = 0; i < survey->listed_count; i++)
        collect(survey, &survey->listed[i]);
    for (int in_use = 0; in_use <= 1; in_use++) {
        for (size_t i = 0; i < survey->listed_count; i++) {
            struct listed_slot *slot = &survey->listed[i];

            if (slot->status == LISTED_OPEN && listed_is_in_use(slot) == in_use &&
                is_wanted(survey, slot, argument) && pursue(survey, slot) && awaited == NULL)
                awaited = slot;
        }
    }
    return awaited;
}

void survey_ask(struct survey *survey, survey_filter *is_wanted, const void *argument)
{
    for (const struct listed_slot *awaited = ask_round(survey, is_wanted, argument);
         awaited != NULL; awaited = ask_round(survey, is_wanted, argument)) {
        if (awaited->probe != NULL)
            task_wait(awaited->probe, clock_in(ROUND_MS));
        else
            clock_sleep(ROUND_MS);
    }
}

bool listed_is_in_use(const struct listed_slot *slot)
{
    return (slot->flags & (SCARD_STATE_INUSE | SCARD_STATE_EXCLUSIVE)) != 0;
}

bool listed_is_out_of_reach(const struct listed_slot *slot)
{
    return slot->status == LISTED_OPEN || slot->status == LISTED_FAILED;
}

void listed_explain(const struct listed_slot *slot, struct problem *problem)
{
    if (slot->status == LISTED_OTHER_DRIVER)
        problem_set(problem, NO_READER, "\"%s\" is served by another driver", slot->name);
    else if (slot->status == LISTED_OPEN)
        problem_set(problem, NO_READER, "\"%s\" is held by another program, %s", slot->name,
                    slot->flags & SCARD_STATE_EXCLUSIVE ? "exclusively"
                                                        : "in a transaction or a long command");
    else if (slot->error == SCARD_W_SECURITY_VIOLATION)
        problem_set(problem, NO_READER, "no access to \"%s\": %s", slot->name,
                    access_advice(slot->error).text);
    else
        problem_set(problem, NO_READER, "\"%s\" does not work; see `acsctl doctor`: %s", slot->name,
                    pcsc_stringify_error(slot->error));
}

bool device_is_like(const struct device *device, const char *slot_name)
{
    for (size_t i = 0; i < MAX_DEVICE_SLOTS; i++) {
        if (device->slots[i].name[0] != '\0')
            return slot_names_are_alike(device->slots[i].name, slot_name);
    }
    return false;
}
