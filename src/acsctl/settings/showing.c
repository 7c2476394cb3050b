#include "acsctl/settings/showing.h"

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

    FOR_EACH_CHOICE (choice, setting) {
        if (bits & choice->value)
            json_array_append_new(members, json_string(choice->name));
    }
    return members;
}

struct listing {
    const struct command_line *line;
    /* For --json. */
    json_t *values;
};

static void show(const struct setting *setting, const struct reading *reading, void *argument)
{
    const struct listing *listing = argument;
    const char *lack = reading->error.exit_code == NOT_ON_THIS_MODEL ? "(not in this firmware)"
                                                                     : "(could not be read)";

    reading_note(setting, reading);
    if (listing->line->json)
        json_object_set_new(listing->values, setting->name, value_json(setting, reading));
    else if (listing->line->arg_count != 1)
        print_line("%s = %s", setting->name, reading->known ? reading->text : lack);
    else if (reading->known)
        print_line("%s", reading->text);
}

static enum exit_code find_readable(const struct device *device, const char *name,
                                    const struct setting **setting)
{
    enum exit_code exit_code = setting_find(device->info.family, "", name, setting);
    struct error error;

    if (exit_code != DONE)
        return exit_code;
    if (!setting_applies(device, *setting, &error))
        return error_report(&error);
    if ((*setting)->reg->read.size == 0)
        return fail(NOT_ON_THIS_MODEL, "the %s has no command to read %s", device->info.model,
                    (*setting)->name);
    return DONE;
}

/* A setting that was asked for by name and cannot be read is a failure, but the rest are shown. */
static enum exit_code show_named(struct device *device, struct listing *listing)
{
    const struct command_line *line = listing->line;
    enum exit_code exit_code = DONE;

    for (int i = 0; i < line->arg_count; i++) {
        const struct setting *setting = NULL;
        enum exit_code found = find_readable(device, line->args[i], &setting);
        struct reading reading;

        if (found != DONE)
            return first_failure(exit_code, found);
        setting = setting_variant_on(device, setting);
        if (!setting_read(device, setting, &reading))
            exit_code = first_failure(exit_code, reading.error.exit_code);
        show(setting, &reading, listing);
    }
    return exit_code;
}

static bool has_any_value(json_t *values)
{
    for (void *at = json_object_iter(values); at != NULL; at = json_object_iter_next(values, at)) {
        if (!json_is_null(json_object_iter_value(at)))
            return true;
    }
    return false;
}

enum exit_code settings_show(struct device *device, const struct command_line *line)
{
    json_auto_t *values = json_object();
    struct listing listing = {line, values};
    enum exit_code exit_code = DONE;

    if (line->arg_count > 0)
        exit_code = show_named(device, &listing);
    else
        exit_code = settings_read_all(device, NULL, show, &listing);
    if (line->json && (exit_code == DONE || has_any_value(values)))
        print_json(json_incref(values));
    return exit_code;
}
