#include "acsctl/blocks/purse_job.h"

#include <inttypes.h>

struct changing {
    const struct purse_change *change;
    struct purse_report report;
    bool has_succeeded;
};

static bool read_value(struct tag_visit *visit)
{
    const size_t *block = visit->context;
    struct value_block purse;

    if (!purse_read(visit->tag, *block, &purse))
        return false;
    json_object_update_new(visit->result,
                           json_pack("{s:o, s:i, s:i, s:i}", "name", json_text(visit->tag->name),
                                     "block", (int)*block, "value", purse.value, "address",
                                     purse.address));
    return true;
}

static enum exit_code show_value(struct tag_visit *visit)
{
    if (visit->line->json)
        print_json(json_incref(visit->result));
    else
        print_line("%d", (int)member_number(visit->result, "value"));
    return DONE;
}

enum exit_code purse_run_reading(const struct command_line *line, const struct tag_options *options,
                                 size_t block)
{
    return tag_job_run(&(struct tag_job){.line = line,
                                         .options = options,
                                         .purpose = FOR_READING,
                                         .work = read_value,
                                         .show = show_value,
                                         .context = &block});
}

/* A change that was sent is shown even if it has failed. */
static bool change_value(struct tag_visit *visit)
{
    struct changing *changing = visit->context;

    changing->has_succeeded = purse_change(visit->tag, changing->change, &changing->report);
    return changing->has_succeeded || changing->report.outcome != PURSE_NOT_SENT;
}

static json_t *value_before(const struct purse_report *report)
{
    return report->had_value ? json_integer(report->before) : json_null();
}

static json_t *value_after(const struct purse_report *report)
{
    if (report->outcome == PURSE_UNKNOWN)
        return json_null();
    if (report->outcome == PURSE_UNCHANGED)
        return value_before(report);
    return json_integer(report->wanted);
}

static void print_report_as_json(const struct tag_visit *visit, const struct changing *changing)
{
    const struct purse_report *report = &changing->report;
    json_t *changed = report->outcome == PURSE_UNKNOWN
                          ? json_null()
                          : json_boolean(report->outcome == PURSE_CHANGED);

    json_object_update_new(
        visit->result,
        json_pack("{s:o, s:b, s:i, s:o, s:o, s:o}", "name", json_text(visit->tag->name), "dry_run",
                  visit->tag->dry_run, "block", (int)changing->change->block, "before",
                  value_before(report), "value", value_after(report), "changed", changed));
    print_json(json_incref(visit->result));
}

static struct text describe_success(const struct purse_report *report, bool dry_run)
{
    if (!report->had_value)
        return text_of("%s %" PRId32, dry_run ? "would hold" : "now holds", report->wanted);
    if (report->before == report->wanted)
        return text_of("stays at %" PRId32, report->wanted);
    return text_of("%s from %" PRId32 " to %" PRId32, dry_run ? "would go" : "went", report->before,
                   report->wanted);
}

static enum exit_code show_change(struct tag_visit *visit)
{
    const struct changing *changing = visit->context;
    const struct purse_report *report = &changing->report;
    const struct tag *tag = visit->tag;

    if (visit->line->json)
        print_report_as_json(visit, changing);
    else if (changing->has_succeeded)
        print_line("%s %s: block %zu %s", tag->name, member_text(visit->result, "uid", "-"),
                   changing->change->block, describe_success(report, tag->dry_run).text);
    if (changing->has_succeeded)
        return DONE;
    if (!report->had_value)
        return error_report(&tag->error);
    return fail(tag->error.exit_code, "%s; it held %" PRId32 " before", tag->error.text,
                report->before);
}

enum exit_code purse_run_change(const struct command_line *line, const struct tag_options *options,
                                const struct purse_change *change)
{
    struct changing changing = {.change = change};

    return tag_job_run(&(struct tag_job){.line = line,
                                         .options = options,
                                         .purpose = FOR_WRITING,
                                         .work = change_value,
                                         .show = show_change,
                                         .context = &changing});
}
