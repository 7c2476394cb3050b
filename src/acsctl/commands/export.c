/* acsctl export: a reader's stored settings, as a file for acsctl apply. */
#include "acsctl/commands/commands.h"

#include "acsctl/settings/assignments.h"

struct exported {
    /* For --json: only what `apply` would take. */
    json_t *values;
    /* For the file: a comment stands in for a value that `apply` would not take. */
    json_t *lines;
};

static bool is_stored(const struct setting *setting)
{
    return setting->reg->write.size > 0 && !(setting->reg->traits & TRANSIENT);
}

static void add_setting(const struct setting *setting, const struct reading *reading,
                        void *argument)
{
    struct exported *exported = argument;

    reading_note(setting, reading);
    if (reading->named)
        json_object_set_new(exported->values, setting->name, json_string(reading->text));
    if (reading->known)
        json_array_append_new(
            exported->lines,
            json_sprintf("%s%s = %s", reading->named ? "" : "# Not in the manual: ", setting->name,
                         reading->text));
    else if (reading->error.exit_code != NOT_ON_THIS_MODEL)
        json_array_append_new(exported->lines,
                              json_sprintf("# Could not be read: %s", setting->name));
}

static void print_file(const char *heading, const json_t *lines)
{
    print_line("# For `acsctl apply`. A heading limits its settings to one model.");
    print_line("format = " SETTINGS_FILE_FORMAT);
    print_line("[%s]", heading);
    FOR_EACH_ITEM (line, lines)
        print_line("%s", json_string_value(line));
}

static enum exit_code export_settings(struct device *device, const struct command_line *line)
{
    const char *family = family_name(device->info.family);
    struct exported exported = {json_object(), json_array()};
    /* Everything is read first, so that a failure does not leave half a file. */
    enum exit_code exit_code = settings_read_all(device, is_stored, add_setting, &exported);

    if (exit_code == DONE && line->json)
        print_json(json_pack("{s:O}", family, exported.values));
    else if (exit_code == DONE)
        print_file(family, exported.lines);
    json_decref(exported.values);
    json_decref(exported.lines);
    return exit_code;
}

const struct command command_export = {
    .name = "export",
    .arguments = "",
    .purpose = "Print the stored settings as an INI file",
    .options = OPTIONS(READER_OPTION, JSON_OPTION),
    .examples = EXAMPLES("export > kiosk.ini"),
    .run_on_device = export_settings,
};
