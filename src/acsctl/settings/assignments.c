#include "acsctl/settings/assignments.h"

#include "acsctl/reader/select.h"

#include <stdlib.h>

/* Of two lines for one setting, the one under the narrower heading counts. */
enum scope {
    SCOPE_MODEL,
    SCOPE_FAMILY,
    SCOPE_EVERY_MODEL,
    SCOPE_NOT_THIS_READER,
};

void assignments_add(struct assignments *assignments, const char *where,
                     const struct model_name *heading, struct bytes name, const char *value)
{
    assignments->list =
        resize(assignments->list, assignments->count + 1, sizeof(*assignments->list));
    assignments->list[assignments->count++] =
        (struct assignment){.where = duplicate(text_bytes(where)),
                            .heading = heading,
                            .name = duplicate(name),
                            .value = duplicate(text_bytes(value))};
}

void assignments_free(struct assignments *assignments)
{
    for (size_t i = 0; i < assignments->count; i++) {
        free(assignments->list[i].where);
        free(assignments->list[i].name);
        free(assignments->list[i].value);
    }
    free(assignments->list);
}

static enum scope scope_of(const struct assignment *line, const struct reader_info *reader)
{
    const struct model_name *heading = line->heading;

    if (heading == NULL)
        return SCOPE_EVERY_MODEL;
    if (heading->sibling && model_name_covers(heading, reader->family, reader->model))
        return SCOPE_MODEL;
    if (!heading->sibling && heading->family == reader->family)
        return SCOPE_FAMILY;
    return SCOPE_NOT_THIS_READER;
}

static enum exit_code add_line(struct device *device, const struct assignment *line,
                               struct changes *changes)
{
    const struct setting *setting = NULL;
    enum exit_code exit_code = setting_find(device->info.family, line->where, line->name, &setting);

    if (exit_code != DONE)
        return exit_code;
    setting = setting_variant_on(device, setting);
    return changes_add(changes, setting, line->where, line->value);
}

/* Turns the lines for this device into changes. A line that is overruled is checked too. */
static enum exit_code plan(struct device *device, const struct assignments *assignments,
                           struct changes *changes)
{
    struct changes *of_one_scope = allocate(1, sizeof(*of_one_scope));
    enum exit_code exit_code = DONE;

    *changes = (struct changes){.independent = assignments->path != NULL};
    for (enum scope scope = 0; scope < SCOPE_NOT_THIS_READER; scope++) {
        of_one_scope->count = 0;
        for (size_t i = 0; i < assignments->count; i++) {
            if (scope_of(&assignments->list[i], &device->info) == scope)
                exit_code =
                    first_failure(exit_code, add_line(device, &assignments->list[i], of_one_scope));
        }
        for (size_t i = 0; i < of_one_scope->count; i++) {
            if (!changes_include(changes, of_one_scope->list[i].setting->name))
                changes->list[changes->count++] = of_one_scope->list[i];
        }
    }
    free(of_one_scope);
    return exit_code;
}

/* The names of the settings that cannot be read. */
static struct text list_write_only(const struct changes *changes)
{
    struct text names = {""};

    for (size_t i = 0; i < changes->count; i++) {
        if (changes->list[i].setting->reg->read.size == 0)
            text_list(&names, changes->list[i].setting->name);
    }
    return names;
}

/* Moves the changes to such settings behind the others, and out of the count. */
static void skip_write_only(struct changes *changes)
{
    size_t kept = 0;

    for (size_t i = 0; i < changes->count; i++) {
        struct change change = changes->list[i];

        if (change.setting->reg->read.size == 0)
            continue;
        changes->list[i] = changes->list[kept];
        changes->list[kept++] = change;
    }
    changes->skipped_count = changes->count - kept;
    changes->count = kept;
}

static enum exit_code check(struct device *device, void *argument)
{
    const struct assignments *assignments = argument;
    struct changes changes;
    enum exit_code exit_code = plan(device, assignments, &changes);

    if (exit_code != DONE)
        return exit_code;
    if (changes.count == 0 && !assignments->line->reader.all)
        return fail(NOT_ON_THIS_MODEL, "%s has no settings for the %s; they would go under [%s]",
                    assignments->path, device->info.model, family_name(device->info.family));
    if (assignments->skip_write_only)
        skip_write_only(&changes);
    return changes_check(device, &changes, assignments->line);
}

static enum exit_code make(struct device *device, void *argument)
{
    const struct assignments *assignments = argument;
    const char *port = assignments->line->reader.all ? device->info.port : "";
    const char *space = assignments->line->reader.all ? " " : "";
    struct changes changes;
    enum exit_code exit_code = plan(device, assignments, &changes);

    if (exit_code != DONE)
        return exit_code;

    struct text write_only = list_write_only(&changes);

    if (assignments->skip_write_only)
        skip_write_only(&changes);
    exit_code = changes_make(device, &changes, assignments->line);
    if (assignments->line->json || write_only.text[0] == '\0')
        return exit_code;
    if (assignments->skip_write_only)
        print_line("%s%sskipped, as they cannot be read: %s", port, space, write_only.text);
    else if (assignments->path != NULL)
        print_line("%s%swritten again at every run, unless --skip-write-only is given: %s", port,
                   space, write_only.text);
    return exit_code;
}

enum exit_code assignments_carry_out(struct assignments *assignments)
{
    struct selection selection;
    enum exit_code exit_code = selection_open(&selection, &assignments->line->reader);

    if (exit_code == DONE)
        exit_code = selection_run(&selection, check, assignments);
    if (exit_code != DONE) {
        note("nothing was changed");
    } else {
        exit_code = selection_run(&selection, make, assignments);
        if (assignments->line->reader.all)
            exit_code = first_failure(exit_code, selection_report_skipped(&selection));
    }
    selection_close(&selection);
    return exit_code;
}
