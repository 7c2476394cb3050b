#include "acsctl/batch/batch.h"

#include <string.h>
#include <unistd.h>

/* For standard error if the batch ends early. It changes only while signals are blocked. */
static char resume_hint[96];

static size_t row_count(const struct batch *batch)
{
    return rows_count(&batch->messages.rows);
}

static void print_resume_hint(void)
{
    ssize_t written = write(STDERR_FILENO, resume_hint, strlen(resume_hint));

    (void)written;
}

static void end_by_signal(int number)
{
    print_resume_hint();
    (void)signal(number, SIG_DFL);
    (void)raise(number);
}

static void update_resume_hint(const struct batch *batch)
{
    resume_hint[0] = '\0';
    if (batch->row > 0 && batch->row < row_count(batch) && !batch->line->dry_run)
        text_format(resume_hint, sizeof(resume_hint),
                    "acsctl: to go on, run the command again with --start-row %zu\n",
                    batch->row + 1);
}

static void begin(void *context)
{
    static const int numbers[] = {SIGINT, SIGTERM, SIGHUP, SIGPIPE};
    const struct batch *batch = context;

    if (row_count(batch) == 0)
        return;
    update_resume_hint(batch);
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        if (signal(numbers[i], end_by_signal) == SIG_IGN)
            (void)signal(numbers[i], SIG_IGN);
    }
}

static enum exit_code check(const struct command_line *line, const struct tag_keys *keys,
                            void *context)
{
    const struct batch *batch = context;

    return change_check(line, keys, batch->security);
}

/* Whether the tag holds the message of a row that was written before this batch was resumed. */
static bool holds_earlier_row(struct batch *batch, struct ndef_tag *ndef)
{
    struct tag *tag = ndef->tag;
    struct buffer held;
    bool is_found = false;

    if (batch->first_row == 0)
        return false;
    tag->is_peeking = true;
    if (ndef_read_message(ndef, &held) && held.size > 0) {
        for (size_t row = 0; row < batch->first_row && !is_found; row++)
            is_found = messages_compose(&batch->messages, row, tag_uid(tag), IGNORED) &&
                       bytes_equal(buffer_bytes(&held), buffer_bytes(&batch->messages.message));
    }
    tag->is_peeking = false;
    buffer_free(&held);
    return is_found;
}

static bool write_message(struct tag_visit *visit, struct ndef_tag *ndef)
{
    struct batch *batch = visit->context;
    struct error error;

    if (row_count(batch) > 0) {
        json_object_set_new(visit->result, "row", json_integer((json_int_t)batch->row + 1));
        json_object_set_new(visit->result, "of", json_integer((json_int_t)row_count(batch)));
    }
    if (!messages_compose(&batch->messages, batch->row, tag_uid(visit->tag), &error))
        return tag_fail(visit->tag, error.exit_code, "%s", error.text);
    return change_message(visit, ndef, buffer_bytes(&batch->messages.message), batch->security);
}

static bool write_tag(struct tag_visit *visit)
{
    struct ndef_tag *ndef = ndef_open(visit->tag);
    bool is_written = false;

    if (holds_earlier_row(visit->context, ndef))
        visit->tap->is_repeat = true;
    else
        is_written = write_message(visit, ndef);
    ndef_free(ndef);
    return is_written;
}

static enum exit_code show_written(struct tag_visit *visit)
{
    struct batch *batch = visit->context;

    if (row_count(batch) > 0) {
        batch->row++;
        update_resume_hint(batch);
    }
    return change_show(visit, batch->security);
}

enum exit_code batch_run(struct batch *batch)
{
    bool is_for_good = batch->security == SECURITY_LOCK && !batch->line->dry_run;
    uint32_t *count = &batch->options.taps.count;
    size_t rows_left = row_count(batch) - batch->first_row;

    if (messages_check(&batch->messages, batch->first_row, is_for_good) != DONE)
        return BAD_INPUT;
    batch->row = batch->first_row;
    if (row_count(batch) > 0 && (*count == 0 || *count > rows_left))
        *count = (uint32_t)rows_left;

    enum exit_code exit_code =
        tag_job_run(&(struct tag_job){.line = batch->line,
                                      .options = &batch->options,
                                      .purpose = FOR_WRITING,
                                      .counts_only_successes = row_count(batch) > 0,
                                      .check = check,
                                      .begin = begin,
                                      .work = write_tag,
                                      .show = show_written,
                                      .context = batch});

    print_resume_hint();
    return exit_code;
}
