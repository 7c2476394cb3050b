/* acsctl get and acsctl set. */
#include "acsctl/commands/commands.h"

#include "acsctl/settings/changes.h"

#include <string.h>

static json_t *value_json(const struct setting *setting, const struct reading *reading)
{
    if (!reading->known)
        return json_null();
    if (setting_is_switch(setting))
        return json_boolean(reading->value != 0);
    if (setting->kind != KIND_SET)
        return json_string(reading->text);

    json_t *members = json_array();

    for (const struct choice *choice = setting->choices; choice->name != NULL; choice++) {
        if (reading->value & choice->value)
            json_array_append_new(members, json_string(choice->name));
    }
    return members;
}

static enum outcome show(const struct device *device, const struct setting *setting,
                         const struct request *request, json_t *values)
{
    struct reading reading;
    enum outcome outcome = setting_read(device, setting, &reading);

    if (outcome != DONE)
        return outcome;
    if (!reading.known && request->word_count > 0)
        return fail(NOT_ON_THIS_MODEL, "the firmware of this %s is too old for %s", device->model,
                    setting->name);
    if (request->json)
        json_object_set_new(values, setting->name, value_json(setting, &reading));
    else if (request->word_count == 1)
        print_line("%s", reading.text);
    else
        print_line("%s = %s", setting->name,
                   reading.known ? reading.text : "(not in this firmware)");
    return DONE;
}

static enum outcome show_named(const struct device *device, const char *name,
                               const struct request *request, json_t *values)
{
    const struct setting *setting = NULL;
    enum outcome outcome = setting_find(device->family, "", name, &setting);

    if (outcome == DONE)
        outcome = setting_require(device, setting);
    if (outcome == DONE && setting->reg->read.size == 0)
        return fail(NOT_ON_THIS_MODEL, "the %s has no command to read %s", device->model,
                    setting->name);
    return outcome == DONE ? show(device, setting, request, values) : outcome;
}

static enum outcome get(struct device *device, const struct request *request, void *unused)
{
    const struct manual *manual = manual_of(device->family);
    json_t *values = json_object();
    enum outcome outcome = DONE;

    (void)unused;
    for (int i = 0; i < request->word_count && outcome == DONE; i++)
        outcome = show_named(device, request->words[i], request, values);
    for (size_t i = 0; i < manual->setting_count && request->word_count == 0 && outcome == DONE;
         i++) {
        const struct setting *setting = &manual->settings[i];

        if (setting->reg->read.size > 0 && setting_applies(device, setting))
            outcome = show(device, setting, request, values);
    }
    if (outcome == DONE && request->json)
        print_json(json_incref(values));
    json_decref(values);
    return outcome;
}

enum outcome command_get(const struct request *request)
{
    return with_device(request, get, NULL);
}

static enum outcome set(struct device *device, const struct request *request, void *unused)
{
    struct changes changes = {0};
    enum outcome outcome = DONE;

    (void)unused;
    for (int i = 0; i < request->word_count && outcome == DONE; i++) {
        const char *word = request->words[i];
        const char *equals = strchr(word, '=');
        char name[NAME_SIZE];

        if (equals == NULL)
            return fail(BAD_INPUT, "expected NAME=VALUE, not \"%s\"", word);
        text_format(name, sizeof(name), "%.*s", (int)(equals - word), word);
        outcome = changes_add(&changes, device->family, "", name, equals + 1);
    }
    if (outcome == DONE)
        outcome = changes_check(device, &changes, request->force);
    return outcome == DONE ? changes_make(device, &changes, request) : outcome;
}

enum outcome command_set(const struct request *request)
{
    return with_device(request, set, NULL);
}
