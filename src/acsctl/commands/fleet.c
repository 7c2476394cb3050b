/* acsctl export and acsctl apply: settings in an INI file, for one reader or for many. */
#include "acsctl/commands/commands.h"

#include "acsctl/settings/changes.h"

#include "base/ini_file.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define FORMAT "1"

static void print_file(enum family_id family, const struct reading *readings)
{
    const struct manual *manual = manual_of(family);

    print_line("# For `acsctl apply`. A heading limits its settings to one model.");
    print_line("format = " FORMAT);
    print_line("[%s]", family_name(family));
    for (size_t i = 0; i < manual->setting_count; i++) {
        if (readings[i].known)
            print_line("%s%s = %s",
                       readings[i].named ? "" : "# Not in the manual: ", manual->settings[i].name,
                       readings[i].text);
    }
}

static enum outcome export_settings(struct device *device, const struct request *request,
                                    void *unused)
{
    const struct manual *manual = manual_of(device->family);
    struct reading *readings = allocate(manual->setting_count, sizeof(*readings));
    json_t *values = json_object();
    enum outcome outcome = DONE;

    (void)unused;
    /* Everything is read first, so that a failure does not leave half a file. */
    for (size_t i = 0; i < manual->setting_count && outcome == DONE; i++) {
        const struct reg *reg = manual->settings[i].reg;

        if (reg->read.size > 0 && reg->write.size > 0 && !(reg->traits & PASSING))
            outcome = setting_read(device, &manual->settings[i], &readings[i]);
        if (readings[i].named)
            json_object_set_new(values, manual->settings[i].name, json_string(readings[i].text));
    }
    if (outcome == DONE && request->json)
        print_json(json_pack("{s:O}", family_name(device->family), values));
    else if (outcome == DONE)
        print_file(device->family, readings);
    json_decref(values);
    free(readings);
    return outcome;
}

enum outcome command_export(const struct request *request)
{
    return with_device(request, export_settings, NULL);
}

/* A line under no heading, or under [all]. Whether it is right depends on the reader. */
struct common_line {
    char where[NAME_SIZE];
    char name[NAME_SIZE];
    char value[NAME_SIZE];
};

/* The file that is being applied. */
struct settings_file {
    const char *path;
    struct changes by_family[FAMILY_COUNT];
    struct common_line common[MAX_CHANGES];
    size_t common_count;
    enum outcome outcome;
};

static void note(struct settings_file *file, enum outcome outcome)
{
    if (file->outcome == DONE)
        file->outcome = outcome;
}

static void locate(struct settings_file *file, char *where, int line)
{
    text_format(where, NAME_SIZE, line > 0 ? "%s:%d: " : "%s: ", file->path, line);
}

static void take_problem(void *context, int line, const char *cause)
{
    struct settings_file *file = context;
    char where[NAME_SIZE];

    locate(file, where, line);
    note(file, fail(BAD_INPUT, "%s%s", where, cause));
}

static enum outcome take_common(struct settings_file *file, const char *where,
                                const struct ini_entry *entry)
{
    if (file->common_count == COUNT_OF(file->common))
        return fail(BAD_INPUT, "%smore than %d settings apply to every model", where, MAX_CHANGES);

    struct common_line *line = &file->common[file->common_count++];

    text_format(line->where, sizeof(line->where), "%s", where);
    text_format(line->name, sizeof(line->name), "%s", entry->name);
    text_format(line->value, sizeof(line->value), "%s", entry->value);
    return DONE;
}

/* A heading is a family's name or the model's, as `acsctl list` shows them. */
static enum family_id family_of_heading(const char *heading)
{
    char bare[NAME_SIZE];
    size_t size = strlen(heading);

    text_format(bare, sizeof(bare), "%.*s", (int)size - (size > 0 && heading[size - 1] == ' '),
                heading);
    for (enum family_id family = FAMILY_UNKNOWN + 1; family < FAMILY_COUNT; family++) {
        if (text_same_name(bare + (bare[0] == ' '), manual_of(family)->title))
            return family;
    }
    return family_named(bare + (bare[0] == ' '));
}

static void take_entry(void *context, const struct ini_entry *entry)
{
    struct settings_file *file = context;
    enum family_id family = family_of_heading(entry->section);
    char where[NAME_SIZE];

    locate(file, where, entry->line);
    if (text_same_name(entry->name, "format"))
        note(file,
             strcmp(entry->value, FORMAT) == 0
                 ? DONE
                 : fail(BAD_INPUT, "%sformat \"%s\" needs a newer acsctl", where, entry->value));
    else if (entry->section[0] == '\0' || text_same_name(entry->section, "all"))
        note(file, take_common(file, where, entry));
    else if (family == FAMILY_UNKNOWN)
        note(file,
             fail(BAD_INPUT,
                  "%sthe heading [%s] is none of all, walletmate2, acr1555u, amr220, acm1252u",
                  where, entry->section));
    else
        note(file, changes_add(&file->by_family[family], family, where, entry->name, entry->value));
}

static bool is_overridden(struct settings_file *file, enum family_id family, const char *name)
{
    for (size_t i = 0; i < file->by_family[family].count; i++) {
        if (text_same_name(file->by_family[family].list[i].setting->name, name))
            return true;
    }
    return false;
}

static enum outcome plan(struct settings_file *file, const struct device *device,
                         struct changes *changes)
{
    enum outcome outcome = DONE;

    *changes = file->by_family[device->family];
    for (size_t i = 0; i < file->common_count; i++) {
        const struct common_line *line = &file->common[i];
        struct changes only_checked = {0};
        enum outcome result =
            changes_add(is_overridden(file, device->family, line->name) ? &only_checked : changes,
                        device->family, line->where, line->name, line->value);

        outcome = outcome != DONE ? outcome : result;
    }
    return outcome;
}

static enum outcome check(struct device *device, const struct request *request, void *argument)
{
    struct settings_file *file = argument;
    struct changes changes;
    enum outcome outcome = plan(file, device, &changes);

    if (outcome == DONE && changes.count == 0 && !request->all)
        return fail(NOT_ON_THIS_MODEL, "%s has no settings for the %s; they would go under [%s]",
                    file->path, device->model, family_name(device->family));
    return outcome == DONE ? changes_check(device, &changes, request->force) : outcome;
}

static enum outcome apply(struct device *device, const struct request *request, void *argument)
{
    struct settings_file *file = argument;
    struct changes changes;
    enum outcome outcome = plan(file, device, &changes);

    return outcome == DONE ? changes_make(device, &changes, request) : outcome;
}

static enum outcome apply_file(struct settings_file *file, const struct request *request)
{
    file->path = request->words[0];
    if (!ini_file_read(strcmp(file->path, "-") == 0 ? "/dev/stdin" : file->path,
                       &(struct ini_visitor){take_entry, take_problem, file}))
        return fail(BAD_INPUT, "%s: %s", file->path, strerror(ENOENT));
    /* No reader is written to until the file has passed for all of them. */
    if (file->outcome == DONE)
        note(file, with_device(request, check, file));
    return file->outcome == DONE ? with_device(request, apply, file) : file->outcome;
}

enum outcome command_apply(const struct request *request)
{
    struct settings_file *file = allocate(1, sizeof(*file));
    enum outcome outcome = apply_file(file, request);

    free(file);
    return outcome;
}
