#include "acsctl/settings/settings_file.h"

#include "acsctl/cli/input.h"
#include "common/base/ini_file.h"

#include <stdlib.h>
#include <string.h>

#define SETTINGS_FILE_FORMAT "1"

struct parsing {
    struct assignments *assignments;
    /* The lines under each family's heading and under its sibling's, to find contradictions. */
    struct changes of_family[FAMILY_COUNT];
    struct changes of_sibling[FAMILY_COUNT];
    enum exit_code exit_code;
};

static void take_problem(void *context, int line, const char *cause)
{
    struct parsing *parsing = context;
    struct text where = input_place(parsing->assignments->path, line);
    enum exit_code exit_code = fail(BAD_INPUT, "%s%s", where.text, cause);

    parsing->exit_code = first_failure(parsing->exit_code, exit_code);
}

static enum exit_code check_under_heading(struct parsing *parsing, const char *where,
                                          const struct model_name *heading,
                                          const struct ini_entry *entry)
{
    const struct setting *setting = NULL;
    struct value value;

    if (heading == NULL)
        return fail(BAD_INPUT,
                    "%sthe heading [%s] is none of all, walletmate2, acr1555u, amr220, acm1252u%s",
                    where, EXCERPT(entry->section), model_name_near(entry->section).hint);

    enum exit_code exit_code = setting_find(heading->family, where, entry->name, &setting);

    if (exit_code != DONE)
        return exit_code;
    /* Only the reader can tell whether it has the variant. */
    if (setting->variant != NULL && setting_parse(setting->variant, entry->value, &value))
        return DONE;

    struct changes *seen = heading->sibling ? parsing->of_sibling : parsing->of_family;

    return changes_add(&seen[heading->family], setting, where, entry->value);
}

static enum exit_code take_line(struct parsing *parsing, const char *where,
                                const struct ini_entry *entry)
{
    const struct model_name *heading = model_name_find(entry->section);
    bool for_every_model = entry->section[0] == '\0' || text_same_name(entry->section, "all");

    if (text_same_name(entry->name, "format")) {
        if (strcmp(entry->value, SETTINGS_FILE_FORMAT) != 0)
            return fail(BAD_INPUT, "%sformat \"%s\" needs a newer acsctl", where,
                        EXCERPT(entry->value));
        return DONE;
    }
    assignments_add(parsing->assignments, where, heading, text_bytes(entry->name), entry->value);
    /* Whether a line for every model is right depends on the readers that it meets. */
    if (for_every_model)
        return DONE;
    return check_under_heading(parsing, where, heading, entry);
}

static void take_entry(void *context, const struct ini_entry *entry)
{
    struct parsing *parsing = context;
    struct text where = input_place(parsing->assignments->path, entry->line);
    enum exit_code exit_code = take_line(parsing, where.text, entry);

    parsing->exit_code = first_failure(parsing->exit_code, exit_code);
}

/* A failed `acsctl export > FILE` leaves an empty file, or one with only a byte-order mark. */
static bool is_blank(struct bytes content)
{
    static const char blanks[] = " \t\r\n\xEF\xBB\xBF\xFE\xFF";

    for (size_t i = 0; i < content.size; i++) {
        if (memchr(blanks, content.data[i], sizeof(blanks)) == NULL)
            return false;
    }
    return true;
}

enum exit_code settings_file_read(struct assignments *assignments)
{
    const char *path = assignments->path;
    struct parsing *parsing = allocate(1, sizeof(*parsing));
    struct buffer content;

    parsing->assignments = assignments;
    parsing->exit_code = input_read(path, INI_FILE_MAX_SIZE, &content);
    if (parsing->exit_code == DONE && is_blank(buffer_bytes(&content)))
        parsing->exit_code =
            fail(BAD_INPUT, "%.200s is empty; if `acsctl export` was to fill it, that has failed",
                 input_name(path));
    if (parsing->exit_code == DONE)
        ini_file_parse(buffer_bytes(&content),
                       &(struct ini_visitor){take_entry, take_problem, parsing});

    enum exit_code exit_code = parsing->exit_code;

    buffer_free(&content);
    free(parsing);
    return exit_code;
}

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

enum exit_code settings_file_print(struct device *device, bool json)
{
    const char *family = family_name(device->info.family);
    struct exported exported = {json_object(), json_array()};
    /* Everything is read first, so that a failure does not leave half a file. */
    enum exit_code exit_code = settings_read_all(device, is_stored, add_setting, &exported);

    if (exit_code == DONE && json)
        print_json(json_pack("{s:O}", family, exported.values));
    else if (exit_code == DONE)
        print_file(family, exported.lines);
    json_decref(exported.values);
    json_decref(exported.lines);
    return exit_code;
}
