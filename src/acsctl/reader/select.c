#include "acsctl/reader/select.h"

#include "acsctl/reader/access.h"
#include "acsctl/reader/identity.h"
#include "acsctl/reader/match.h"
#include "acsctl/reader/slot_name.h"
#include "acsctl/reader/wait_ready.h"

enum {
    /* For a slot in use with no ACS name: most likely a token, but perhaps from reader.conf. */
    UNLIKELY_WAIT_MS = 500
};

static bool has_identified(const struct survey *survey)
{
    for (size_t i = 0; i < survey->device_count; i++) {
        if (selector_identifies(survey->selector, &survey->devices[i]->facts))
            return true;
    }
    return false;
}

/* A port or a serial number outranks a part of a name. */
static bool is_meant(const struct survey *survey, const struct device *device)
{
    if (has_identified(survey))
        return selector_identifies(survey->selector, &device->facts);
    for (size_t i = 0; i < MAX_DEVICE_SLOTS; i++) {
        if (selector_is_in_name(survey->selector, device->slots[i].name))
            return true;
    }
    return selector_covers_model(survey->selector, device->facts.family, device->facts.model);
}

static bool has_match(const struct survey *survey)
{
    for (size_t i = 0; i < survey->device_count; i++) {
        if (is_meant(survey, survey->devices[i]))
            return true;
    }
    return false;
}

/* How many slots like this one the readers that are meant still lack. */
static unsigned gaps_for(const struct survey *survey, const char *name)
{
    unsigned gaps = 0;

    for (size_t i = 0; i < survey->device_count; i++) {
        if (is_meant(survey, survey->devices[i]) && device_is_like(survey->devices[i], name))
            gaps += device_gaps(survey->devices[i], slot_name_is_first(name));
    }
    return gaps;
}

static unsigned out_of_reach_like(const struct survey *survey, const char *name)
{
    unsigned count = 0;

    for (size_t i = 0; i < survey->listed_count; i++) {
        const struct listed_slot *slot = &survey->listed[i];

        count += listed_is_out_of_reach(slot) && slot_names_are_alike(slot->name, name) &&
                 slot_name_is_first(slot->name) == slot_name_is_first(name);
    }
    return count;
}

static bool some_name_has_selector(const struct survey *survey)
{
    for (size_t i = 0; i < survey->listed_count; i++) {
        if (selector_is_in_name(survey->selector, survey->listed[i].name))
            return true;
    }
    return false;
}

/* Whether the slot could belong to a reader that is meant and has not been found. */
static bool may_hide_a_reader(const struct survey *survey, const struct listed_slot *slot)
{
    const char *selector = survey->selector;

    if (has_identified(survey) || selector_rules_out(selector, slot->name) ||
        out_of_reach_like(survey, slot->name) <= gaps_for(survey, slot->name))
        return false;
    if (selector_fits_name(selector, slot->name))
        return true;
    /* It may yet have the selector for its serial number, but that is not worth a wait. */
    if (selector_may_be_serial(selector) && some_name_has_selector(survey))
        return slot->status == LISTED_OPEN && !listed_is_in_use(slot);
    return true;
}

/* Only slot 0 tells the serial number. If it is in use, the name must give grounds to ask. */
static bool may_give_the_serial(const struct survey *survey, const struct listed_slot *slot)
{
    return selector_may_be_serial(survey->selector) && !has_identified(survey) &&
           slot_name_is_first(slot->name) &&
           (!listed_is_in_use(slot) || selector_is_in_name(survey->selector, slot->name));
}

static bool decides_choice(const struct survey *survey, const struct listed_slot *slot,
                           const void *unused)
{
    bool has_had_its_time = slot->flags & SCARD_STATE_EXCLUSIVE ||
                            (slot->wanted_since != 0 &&
                             clock_passed(clock_after(slot->wanted_since, UNLIKELY_WAIT_MS)));

    (void)unused;
    if (!slot_name_is_acs(slot->name) && listed_is_in_use(slot) && has_had_its_time &&
        has_match(survey))
        return false;
    return may_hide_a_reader(survey, slot) || may_give_the_serial(survey, slot);
}

static bool decides_or_fills_gap(const struct survey *survey, const struct listed_slot *slot,
                                 const void *unused)
{
    return decides_choice(survey, slot, unused) || gaps_for(survey, slot->name) > 0;
}

static bool find(struct selection *selection, const char *selector, survey_filter *is_wanted)
{
    struct survey *survey = &selection->survey;

    selection->count = 0;
    if (!survey_open(survey, selector))
        return false;
    survey_ask(survey, is_wanted, NULL);
    /* A reader tells its serial number only once it is connected. */
    if (!has_match(survey) && selector_may_be_serial(selector))
        devices_await_connection(survey->devices, survey->device_count);
    for (size_t i = 0; i < survey->device_count; i++) {
        if (is_meant(survey, survey->devices[i]))
            selection->devices[selection->count++] = survey->devices[i];
    }
    return true;
}

bool selection_find_all(struct selection *selection, const char *selector)
{
    if (!find(selection, selector, decides_or_fills_gap))
        return false;
    devices_await_connection(selection->devices, selection->count);
    return true;
}

static bool is_hidden_reader(const struct survey *survey, const struct listed_slot *slot)
{
    bool likely_ours =
        slot_name_is_acs(slot->name) || selector_is_in_name(survey->selector, slot->name);

    return listed_is_out_of_reach(slot) && likely_ours && may_hide_a_reader(survey, slot);
}

static bool has_hidden_reader(const struct survey *survey)
{
    for (size_t i = 0; i < survey->listed_count; i++) {
        if (is_hidden_reader(survey, &survey->listed[i]))
            return true;
    }
    return false;
}

bool selection_lacks(const struct selection *selection, const struct listed_slot *slot)
{
    const struct survey *survey = &selection->survey;

    if (slot->status == LISTED_OTHER_DRIVER)
        return slot_name_is_acs(slot->name);
    if (!listed_is_out_of_reach(slot) || slot->wanted_since == 0)
        return false;
    /* A slot with a name of its owner's choosing is worth a mention if nothing else was found. */
    return gaps_for(survey, slot->name) > 0 || is_hidden_reader(survey, slot) ||
           (selection->count == 0 && may_hide_a_reader(survey, slot));
}

static bool is_worth_listing(const struct survey *survey, const struct listed_slot *slot,
                             const void *unused)
{
    (void)unused;
    return !listed_is_in_use(slot) || gaps_for(survey, slot->name) > 0;
}

static void list_choices(struct selection *selection)
{
    struct survey *survey = &selection->survey;
    struct problem problem;

    survey_ask(survey, is_worth_listing, NULL);
    for (size_t i = 0; i < survey->device_count; i++) {
        struct device *device = survey->devices[i];
        const char *serial = device_serial(device);

        device_disconnect(device);
        note("  --reader %s: %s%s%s", device->facts.port, device->facts.model,
             serial[0] != '\0' ? ", serial number " : "", serial);
    }
    for (size_t i = 0; i < survey->listed_count; i++) {
        if (!selection_lacks(selection, &survey->listed[i]))
            continue;
        listed_explain(&survey->listed[i], &problem);
        note("  out of reach: %s", problem.text);
    }
}

static enum outcome report_none(struct selection *selection)
{
    const struct survey *survey = &selection->survey;
    struct problem problem = {.outcome = DONE};

    for (size_t i = 0; i < survey->listed_count; i++) {
        const struct listed_slot *slot = &survey->listed[i];

        if (!is_hidden_reader(survey, slot))
            continue;
        listed_explain(slot, &problem);
        note("%s%s",
             selector_fits_name(survey->selector, slot->name)
                 ? ""
                 : "no reader within reach matches, and ",
             problem.text);
    }
    if (problem.outcome != DONE)
        return NO_READER;
    if (survey->selector != NULL)
        selector_say_no_match(survey->selector);
    else
        note("no reader within reach is served by ifd-acs; `acsctl doctor` may say why");
    list_choices(selection);
    return NO_READER;
}

enum outcome selection_open(struct selection *selection, const struct request *request)
{
    if (!find(selection, request->reader, decides_choice))
        return fail(NO_SERVICE, "%s", access_advice(selection->survey.error).text);
    if (selection->count == 0)
        return report_none(selection);
    if (request->all || (selection->count == 1 && !has_hidden_reader(&selection->survey))) {
        devices_await_connection(selection->devices, selection->count);
        return DONE;
    }
    note("more than one reader could be meant; choose one:");
    list_choices(selection);
    return AMBIGUOUS_READER;
}

void selection_close(struct selection *selection)
{
    survey_close(&selection->survey);
}

enum outcome selection_report_skipped(const struct selection *selection)
{
    const struct survey *survey = &selection->survey;
    enum outcome outcome = DONE;
    struct problem problem;

    for (size_t i = 0; i < survey->listed_count; i++) {
        const struct listed_slot *slot = &survey->listed[i];

        if (!listed_is_out_of_reach(slot) || !may_hide_a_reader(survey, slot))
            continue;
        listed_explain(slot, &problem);
        if (is_hidden_reader(survey, slot))
            outcome = fail(problem.outcome, "skipped: %s", problem.text);
        else
            note("skipped, in case ifd-acs serves it: %s", problem.text);
    }
    return outcome;
}

enum outcome selection_run(struct selection *selection, const struct request *request,
                           device_job *job, void *argument)
{
    enum outcome outcome = DONE;

    for (size_t i = 0; i < selection->count; i++) {
        outcome = first_failure(outcome, job(selection->devices[i], request, argument));
        device_disconnect(selection->devices[i]);
    }
    return outcome;
}

enum outcome with_device(const struct request *request, device_job *job, void *argument)
{
    struct selection selection;
    enum outcome outcome = selection_open(&selection, request);

    if (outcome == DONE)
        outcome = selection_run(&selection, request, job, argument);
    selection_close(&selection);
    return outcome;
}
