#include "acsctl/settings/file.h"

#include "common/base/ini_file.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

struct parsing {
    struct assignments *assignments;
    /* The lines under each family's heading and under its sibling's, to find contradictions. */
    struct changes seen[FAMILY_COUNT][2];
    enum exit_code exit_code;
};

struct place {
    char text[NAME_SIZE];
};

static struct place place_of(const struct parsing *parsing, int line)
{
    struct place place;

    text_format(place.text, sizeof(place.text),
                line > 0 ? "%.200s:%d: " : "%.200s: ", parsing->assignments->path, line);
    return place;
}

static void take_problem(void *context, int line, const char *cause)
{
    struct parsing *parsing = context;

    parsing->exit_code = first_failure(
        parsing->exit_code, fail(BAD_INPUT, "%s%s", place_of(parsing, line).text, cause));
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

    if (exit_code != DONE ||
        (setting->variant != NULL && setting_parse(setting->variant, entry->value, &value)))
        return exit_code;
    return changes_add(&parsing->seen[heading->family][heading->sibling], setting, where,
                       entry->value);
}

static enum exit_code take_line(struct parsing *parsing, const char *where,
                                const struct ini_entry *entry)
{
    const struct model_name *heading = model_name_find(entry->section);
    bool for_every_model = entry->section[0] == '\0' || text_same_name(entry->section, "all");

    if (text_same_name(entry->name, "format"))
        return strcmp(entry->value, SETTINGS_FILE_FORMAT) == 0
                   ? DONE
                   : fail(BAD_INPUT, "%sformat \"%s\" needs a newer acsctl", where,
                          EXCERPT(entry->value));
    assignments_add(parsing->assignments, where, heading, text_bytes(entry->name), entry->value);
    /* Whether a line for every model is right depends on the readers that it meets. */
    return for_every_model ? DONE : check_under_heading(parsing, where, heading, entry);
}

static void take_entry(void *context, const struct ini_entry *entry)
{
    struct parsing *parsing = context;

    parsing->exit_code = first_failure(
        parsing->exit_code, take_line(parsing, place_of(parsing, entry->line).text, entry));
}

enum exit_code settings_file_read(const char *path, struct assignments *assignments)
{
    struct parsing *parsing = allocate(1, sizeof(*parsing));
    struct ini_visitor visitor = {take_entry, take_problem, parsing};

    assignments->path = path;
    parsing->assignments = assignments;
    if (strcmp(path, "-") == 0)
        ini_file_read_stream(stdin, &visitor);
    else if (!ini_file_read(path, &visitor))
        take_problem(parsing, 0, strerror(ENOENT));

    enum exit_code exit_code = parsing->exit_code;

    free(parsing);
    return exit_code;
}
