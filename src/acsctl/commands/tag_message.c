#include "acsctl/commands/tag_job.h"

#include <ctype.h>
#include <string.h>

enum {
    /* A file that is wrong throughout would otherwise fill the screen. */
    MAX_REMARKS = 10,
    USUAL_UID_SIZE = 7,
};

struct values {
    const struct rows *rows;
    size_t row;
    char uid[UID_DIGITS_SIZE];
    bool uses_row;
    /* A cell that was used, and that another code page would give other letters. */
    const char *doubtful_cell;
};

static const char *take_cell(struct values *values, const char *heading, struct error *error)
{
    const char *cell = rows_cell(values->rows, values->row, heading, error);

    values->uses_row = true;
    for (const char *at = cell; values->rows->is_code_page_assumed && at != NULL && *at != '\0';
         at++) {
        if (!isascii(*at))
            values->doubtful_cell = cell;
    }
    return cell;
}

static const char *look_up(void *context, const char *name, struct error *error)
{
    struct values *values = context;

    if (!text_same_name(name, "uid") && rows_count(values->rows) > 0)
        return take_cell(values, name, error);
    if (!text_same_name(name, "uid"))
        error_set(error, BAD_INPUT, "{%s} needs --from; without it there is only {uid}",
                  EXCERPT(name));
    else if (rows_have_column(values->rows, "uid"))
        error_set(error, BAD_INPUT,
                  "{uid} is the tag's own UID, so that column needs another heading");
    else if (values->uid[0] == '\0')
        error_set(error, BAD_TAG, "the reader gives no UID for {uid}");
    else
        return values->uid;
    return NULL;
}

static bool compose(struct tag_job *job, struct values *values, struct bytes uid,
                    struct error *remark)
{
    values->rows = &job->rows;
    uid_to_digits(uid, values->uid);
    return ndef_compose(&job->draft,
                        job->fills_placeholders ? &(struct placeholders){look_up, values} : NULL,
                        &job->message, remark) &&
           (!job->message.overflow ||
            error_set(remark, BAD_INPUT,
                      "the message is longer than 32 KiB, the most that acsctl writes"));
}

/* Shows what the assumed code page makes of a cell. False if a wrong guess would be for good. */
static bool tell_of_code_page(const struct tag_job *job, const struct values *values)
{
    bool is_for_good = job->security == SECURITY_LOCK && !job->line->dry_run;

    note("%sthe file is not UTF-8, and as " USUAL_CODE_PAGE " a cell reads \"%s\"; %s",
         rows_place(&job->rows, values->row).text, EXCERPT(values->doubtful_cell),
         is_for_good ? "before tags are locked, name its code page with --encoding"
                     : "if that is wrong, name its code page with --encoding");
    return !is_for_good;
}

enum exit_code tag_job_check_messages(struct tag_job *job)
{
    size_t count = rows_count(&job->rows);
    enum exit_code exit_code = DONE;
    struct error last = {.exit_code = DONE};
    int remarks = 0;
    bool told_of_code_page = false;

    for (size_t row = job->first_row; row < larger(count, 1); row++) {
        struct values values = {.row = row};
        struct error remark;
        bool done = compose(job, &values, BYTES_OF((uint8_t[USUAL_UID_SIZE]){0}), &remark);

        if (done && count > 0 && !values.uses_row)
            return fail(BAD_INPUT, "--from needs a record with a column's heading in braces: {Id}");
        if (values.doubtful_cell != NULL && !told_of_code_page && !tell_of_code_page(job, &values))
            return BAD_INPUT;
        told_of_code_page |= values.doubtful_cell != NULL;
        /* A mistake that many rows share is told once, and the first is never left out. */
        if (remark.text[0] != '\0' && strcmp(remark.text, last.text) != 0 &&
            (++remarks <= MAX_REMARKS || (!done && exit_code == DONE)))
            note("%s%s", rows_place(&job->rows, row).text, remark.text);
        last = remark;
        exit_code = done ? exit_code : BAD_INPUT;
    }
    return exit_code;
}

bool tag_job_compose(struct tag_job *job, struct tag *tag)
{
    struct error remark;

    return compose(job, &(struct values){.row = job->row}, tag_uid(tag), &remark) ||
           tag_fail(tag, remark.exit_code, "%s", remark.text);
}

bool tag_job_wrote_earlier(struct tag_job *job, struct tag *tag)
{
    struct buffer held;
    struct error remark;
    bool found = false;

    if (job->first_row == 0)
        return false;
    tag->is_peeking = true;
    if (tag_read_message(tag, &held) && held.size > 0) {
        for (size_t row = 0; row < job->first_row && !found; row++)
            found = compose(job, &(struct values){.row = row}, tag_uid(tag), &remark) &&
                    bytes_equal(buffer_bytes(&held), buffer_bytes(&job->message));
    }
    tag->is_peeking = false;
    buffer_free(&held);
    return found;
}
