#include "acsctl/settings/changes.h"

#include "acsctl/settings/writing.h"
#include "common/model/commands.h"

#include <string.h>

/* The order of writes: what restarts the reader goes late, and what may cut it off goes last. */
enum write_order {
    WRITE_ORDER_ORDINARY,
    WRITE_ORDER_RESTARTS,
    WRITE_ORDER_NEEDS_FORCE,
    WRITE_ORDER_LOCKS_OUT,
    WRITE_ORDER_COUNT,
};

/* All the changes to one register go in one write, which keeps the bits that none of them names. */
struct register_change {
    struct device *device;
    const struct command_line *line;
    /* For --json: the old and the new value of each setting that has been dealt with. */
    json_t *values;
    const struct setting *first;
    struct change *members[MAX_CHANGES];
    size_t count;
    struct value before;
    struct value wanted;
    /* The register's latest reading. */
    struct reading now;
    struct error error;
};

enum exit_code changes_add(struct changes *changes, const struct setting *setting,
                           const char *where, const char *text)
{
    struct change change = {.setting = setting, .all = text_same_name(text, "all")};

    if (setting->reg->write.size == 0)
        return fail(BAD_INPUT, "%s%s can only be read", where, setting->name);
    if (!setting_parse(setting, text, &change.value))
        return fail(BAD_INPUT, "%s%s cannot be \"%s\"; it takes %s%s", where, setting->name,
                    EXCERPT(text), setting_list_values(setting).text,
                    setting_near_value(setting, text).hint);
    for (size_t i = 0; i < changes->count; i++) {
        if (changes->list[i].setting != setting)
            continue;
        if (!values_agree(&changes->list[i].value, &change.value, setting->mask))
            return fail(BAD_INPUT, "%s%s is given two values", where, setting->name);
        return DONE;
    }
    changes->list[changes->count++] = change;
    return DONE;
}

bool changes_include(const struct changes *changes, const char *name)
{
    for (size_t i = 0; i < changes->count; i++) {
        if (text_same_name(changes->list[i].setting->name, name))
            return true;
    }
    return false;
}

static bool is_allowed(const struct device *device, const struct change *change, bool force,
                       struct error *error)
{
    const struct setting *setting = change->setting;

    if (!setting_applies(device, setting, error))
        return false;
    if (setting->reg->traits & NEEDS_FORCE && !force)
        return error_set(error, REFUSED,
                         "changing %s can cut the reader off; add --force to mean it",
                         setting->name);

    struct bytes command = register_command(&BUFFER_OF(COMMAND_SIZE), setting->reg, &change->value);

    return escape_is_allowed(device, command, force, error);
}

enum exit_code changes_check(struct device *device, const struct changes *changes,
                             const struct command_line *line)
{
    struct error error;

    for (size_t i = 0; i < changes->count; i++) {
        if (!is_allowed(device, &changes->list[i], line->force, &error))
            return error_report(&error);
    }
    if (changes->independent)
        return DONE;
    for (size_t i = 0; i < changes->count; i++) {
        const struct setting *setting = changes->list[i].setting;
        struct reading reading;

        if (setting->reg->read.size == 0 || setting_read(device, setting, &reading))
            continue;
        /* A reader that is out of reach does not keep the others from being set. */
        if (!line->reader.all || reading.error.exit_code != NO_READER)
            return error_report(&reading.error);
    }
    return DONE;
}

static void print_change(const struct register_change *job, const struct change *change,
                         const struct value *now)
{
    const struct setting *setting = change->setting;
    struct text old = setting_format(setting, &job->before);
    struct text new = setting_format(setting, now);
    struct text label = text_of("%s", setting->name);

    if (job->line->reader.all)
        label = text_of("%s %s", job->device->info.port, setting->name);

    const char *name = label.text;

    if (job->line->json)
        json_object_set_new(job->values, setting->name,
                            json_pack("{s:s?, s:s}", "old",
                                      setting->reg->read.size > 0 ? old.text : NULL, "new",
                                      new.text));
    else if (setting->reg->read.size == 0)
        print_line("%s: %s %s (it cannot be read)", name,
                   job->line->dry_run ? "would send" : "sent", new.text);
    else if (change->result == CHANGE_NEEDLESS)
        print_line("%s: already %s", name, new.text);
    else if (change->result == CHANGE_MADE || change->result == CHANGE_ALTERED)
        print_line("%s: %s%s -> %s", name, job->line->dry_run ? "would change " : "", old.text,
                   new.text);
}

static enum change_result result_of(const struct register_change *job, const struct change *change,
                                    const struct value *now)
{
    const struct setting *setting = change->setting;
    uint64_t required = setting->mask;
    bool same = setting->reg->read.size > 0 && values_agree(&job->before, now, setting->mask);

    /* "all" has worked even if the reader drops the bits that some model of its family lacks. */
    if (change->all)
        required &= ~setting->lacking_bits;
    if (values_agree(&job->wanted, now, required))
        return same ? CHANGE_NEEDLESS : CHANGE_MADE;
    /* A value that the manual does not define is no proof that the write has failed or worked. */
    if (!setting_defines(setting, now))
        return CHANGE_UNKNOWN;
    return same ? CHANGE_NOT_MADE : CHANGE_ALTERED;
}

/* Sets and prints each change's result by the register's value. False unless it is as wanted. */
static bool settle(struct register_change *job, const struct value *now)
{
    uint64_t unnamed = UINT64_MAX;
    bool kept = true;

    for (size_t i = 0; i < job->count; i++) {
        struct change *change = job->members[i];

        change->result = result_of(job, change, now);
        if (change->result != CHANGE_MADE && change->result != CHANGE_NEEDLESS)
            kept = false;
        unnamed &= ~change->setting->mask;
        print_change(job, change, now);
    }
    return kept && values_agree(&job->wanted, now, unnamed);
}

static void mark_unknown(struct register_change *job)
{
    for (size_t i = 0; i < job->count; i++)
        job->members[i]->result = CHANGE_UNKNOWN;
}

static struct text spell(const struct reg *reg, const struct value *value)
{
    if (reg->traits & HOLDS_FRAME)
        return hex_of((struct bytes){value->frame, value->frame_size});
    return text_of("%0*llX", 2 * reg->size, (unsigned long long)value->bits);
}

static bool write_and_verify(struct register_change *job)
{
    const struct reg *reg = job->first->reg;
    enum write_result result = register_write(job->device, reg, &job->wanted, &job->error);

    if (result == WRITE_NOT_TAKEN)
        return false;
    if (!register_can_be_read_back(reg, &job->wanted)) {
        if (result == WRITE_TAKEN)
            return settle(job, &job->wanted);
        mark_unknown(job);
        return false;
    }
    if (!setting_read(job->device, job->first, &job->now)) {
        if (result == WRITE_TAKEN)
            job->error = job->now.error;
        mark_unknown(job);
        return false;
    }
    if (settle(job, &job->now.value))
        return true;
    if (result == WRITE_TAKEN)
        error_set(&job->error, READER_FAILED,
                  "the %s did not keep the value: %s was written, %s read back",
                  job->device->info.model, spell(reg, &job->wanted).text,
                  spell(reg, &job->now.value).text);
    return false;
}

/* The register's value with the bits of every change put in. */
static struct value wanted_value(const struct register_change *job)
{
    struct value wanted = job->before;

    for (size_t i = 0; i < job->count; i++) {
        const struct change *change = job->members[i];
        uint64_t mask = change->setting->mask;

        if (change->all)
            mask = setting_mask_on(job->device, change->setting);
        wanted.bits = (wanted.bits & ~mask) | (change->value.bits & mask);
        memcpy(wanted.frame, change->value.frame, sizeof(wanted.frame));
        wanted.frame_size = change->value.frame_size;
    }
    return wanted;
}

static bool change_register(struct register_change *job)
{
    bool readable = job->first->reg->read.size > 0;

    /* Another program may have written to the register since it was checked. */
    escape_forget_replies(job->device);
    job->before = (struct value){0};
    if (readable) {
        if (!setting_read(job->device, job->first, &job->now)) {
            job->error = job->now.error;
            return false;
        }
        job->before = job->now.value;
    }
    job->wanted = wanted_value(job);

    bool needless = readable && values_agree(&job->before, &job->wanted, UINT64_MAX);

    if (job->line->dry_run || needless)
        return settle(job, &job->wanted);
    return write_and_verify(job);
}

static enum write_order order_of(const struct change *change)
{
    const struct reg *reg = change->setting->reg;

    if (reg->traits & NEEDS_FORCE)
        return WRITE_ORDER_NEEDS_FORCE;
    if (lockout_risk(register_command(&BUFFER_OF(COMMAND_SIZE), reg, &change->value)) != NULL)
        return WRITE_ORDER_LOCKS_OUT;
    return reg->traits & RESTARTS ? WRITE_ORDER_RESTARTS : WRITE_ORDER_ORDINARY;
}

/* The first change to a register takes the later ones into its write. */
static bool is_first_of_register(const struct changes *changes, size_t index)
{
    for (size_t i = 0; i < index; i++) {
        if (changes->list[i].setting->reg == changes->list[index].setting->reg)
            return false;
    }
    return true;
}

/* Makes the job's members all changes to the setting's register. */
static void gather(struct register_change *job, struct changes *changes,
                   const struct setting *first)
{
    job->first = first;
    job->count = 0;
    for (size_t i = 0; i < changes->count; i++) {
        if (changes->list[i].setting->reg == first->reg)
            job->members[job->count++] = &changes->list[i];
    }
}

static const struct {
    const char *code;
    const char *heading;
} result_names[CHANGE_RESULT_COUNT] = {
    [CHANGE_NOT_MADE] = {"not-changed", "not changed"},
    [CHANGE_MADE] = {"changed", "changed"},
    [CHANGE_NEEDLESS] = {"already", "already as wanted"},
    [CHANGE_ALTERED] = {"altered", "changed, but not as wanted"},
    [CHANGE_UNKNOWN] = {"unknown", "may or may not have changed"},
};

static void print_results_json(const struct register_change *job, const struct changes *changes)
{
    json_t *list = json_array();

    for (size_t i = 0; i < changes->count + changes->skipped_count; i++) {
        const char *name = changes->list[i].setting->name;
        const json_t *values = json_object_get(job->values, name);

        json_array_append_new(
            list,
            json_pack("{s:s, s:O?, s:O?, s:s}", "name", name, "old", json_object_get(values, "old"),
                      "new", json_object_get(values, "new"), "result",
                      i < changes->count ? result_names[changes->list[i].result].code : "skipped"));
    }
    print_json(json_pack("{s:o, s:s, s:b, s:o}", "port", json_text(job->device->info.port), "model",
                         job->device->info.model, "dry_run", job->line->dry_run, "settings", list));
}

static void report_results(const struct device *device, const struct changes *changes)
{
    for (enum change_result result = 0; result < CHANGE_RESULT_COUNT; result++) {
        char names[MAX_CHANGES * WORD_SIZE] = "";

        for (size_t i = 0; i < changes->count; i++) {
            if (changes->list[i].result == result)
                text_append(names, sizeof(names), "%s%s", names[0] != '\0' ? ", " : "",
                            changes->list[i].setting->name);
        }
        if (names[0] != '\0')
            note("%s %s: %s", device->info.port, result_names[result].heading, names);
    }
}

static void warn_of_borrowed_choices(const struct device *device, const struct changes *changes)
{
    for (size_t i = 0; i < changes->count; i++) {
        const struct setting *setting = changes->list[i].setting;
        struct text value = setting_format(setting, &changes->list[i].value);

        if (setting->borrowed_choice != NULL && strcmp(value.text, setting->borrowed_choice) == 0)
            note("%s=%s is not in the %s's manual, so what the reader makes of it is unknown",
                 setting->name, value.text, device->info.model);
    }
}

enum exit_code changes_make(struct device *device, struct changes *changes,
                            const struct command_line *line)
{
    struct register_change job = {.device = device, .line = line, .values = json_object()};
    struct error last = {.exit_code = DONE};
    enum exit_code exit_code = DONE;

    warn_of_borrowed_choices(device, changes);
    for (enum write_order order = 0; order < WRITE_ORDER_COUNT; order++) {
        for (size_t i = 0; i < changes->count; i++) {
            /* After a failure, no change is made that could cut the half-configured reader off. */
            bool stopped =
                exit_code != DONE && (!changes->independent || order >= WRITE_ORDER_NEEDS_FORCE);

            if (stopped || order_of(&changes->list[i]) != order ||
                !is_first_of_register(changes, i))
                continue;
            gather(&job, changes, changes->list[i].setting);
            if (change_register(&job))
                continue;
            if (strcmp(job.error.text, last.text) != 0)
                error_report(&job.error);
            last = job.error;
            exit_code = first_failure(exit_code, last.exit_code);
        }
    }
    if (exit_code != DONE && !line->dry_run)
        report_results(device, changes);
    if (line->json)
        print_results_json(&job, changes);
    json_decref(job.values);
    return exit_code;
}

enum exit_code changes_make_one(struct device *device, const struct setting *setting, uint64_t bits,
                                const struct command_line *line)
{
    struct changes changes = {.list = {{.setting = setting, .value.bits = bits}}, .count = 1};

    return changes_make(device, &changes, line);
}
