/* acsctl get. */
#include "acsctl/commands/commands.h"

#include "acsctl/reader/select.h"
#include "acsctl/settings/reading.h"

struct showing {
    const struct request *request;
    json_t *values;
};

static json_t *value_json(const struct setting *setting, const struct reading *reading)
{
    uint64_t bits = reading->value.bits & setting->mask;

    if (!reading->known)
        return json_null();
    if (setting_is_switch(setting) && reading->named)
        return json_boolean(bits != 0);
    if (setting->kind != KIND_SET)
        return json_string(reading->text);

    json_t *members = json_array();

    for (const struct choice *choice = setting->choices; choice->name != NULL; choice++) {
        if (bits & choice->value)
            json_array_append_new(members, json_string(choice->name));
    }
    return members;
}

static void show(const struct setting *setting, const struct reading *reading, void *argument)
{
    const struct showing *showing = argument;
    const char *lack = reading->problem.outcome == NOT_ON_THIS_MODEL ? "(not in this firmware)"
                                                                     : "(could not be read)";

    if (showing->request->json)
        json_object_set_new(showing->values, setting->name, value_json(setting, reading));
    else if (showing->request->word_count != 1)
        print_line("%s = %s", setting->name, reading->known ? reading->text : lack);
    else if (reading->known)
        print_line("%s", reading->text);
}

static enum outcome find_readable(const struct device *device, const char *name,
                                  const struct setting **setting)
{
    enum outcome outcome = setting_find(device->facts.family, "", name, setting);
    struct problem problem;

    if (outcome != DONE)
        return outcome;
    if (!setting_applies(device, *setting, &problem))
        return problem_report(&problem);
    if ((*setting)->reg->read.size == 0)
        return fail(NOT_ON_THIS_MODEL, "the %s has no command to read %s", device->facts.model,
                    (*setting)->name);
    return DONE;
}

/* A setting that was asked for by name and cannot be read is a failure, but the rest are shown. */
static enum outcome show_named(struct device *device, struct showing *showing)
{
    const struct request *request = showing->request;
    enum outcome outcome = DONE;

    for (int i = 0; i < request->word_count; i++) {
        const struct setting *setting = NULL;
        enum outcome found = find_readable(device, request->words[i], &setting);
        struct reading reading;

        if (found != DONE)
            return first_failure(outcome, found);
        setting = setting_variant_on(device, setting);
        if (!setting_read(device, setting, &reading))
            outcome = first_failure(outcome, reading.problem.outcome);
        reading_note(setting, &reading);
        show(setting, &reading, showing);
    }
    return outcome;
}

static bool has_any_value(json_t *values)
{
    for (void *at = json_object_iter(values); at != NULL; at = json_object_iter_next(values, at)) {
        if (!json_is_null(json_object_iter_value(at)))
            return true;
    }
    return false;
}

static enum outcome get(struct device *device, const struct request *request, void *unused)
{
    struct showing showing = {request, json_object()};
    enum outcome outcome = request->word_count > 0
                               ? show_named(device, &showing)
                               : settings_read_all(device, NULL, show, &showing);

    (void)unused;
    if (request->json && (outcome == DONE || has_any_value(showing.values)))
        print_json(json_incref(showing.values));
    json_decref(showing.values);
    return outcome;
}

enum outcome command_get(const struct request *request)
{
    return with_device(request, get, NULL);
}
