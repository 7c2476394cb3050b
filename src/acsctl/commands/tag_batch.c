/* Waiting for taps, and keeping count of the tags and rows of a batch. */
#include "acsctl/commands/tag_job.h"

#include "acsctl/reader/escape.h"
#include "acsctl/taps/session.h"

#include <string.h>
#include <unistd.h>

enum {
    /* In the buzzer's steps of 10 ms. */
    SUCCESS_BEEP = 5,
    FAILURE_BEEP = 70,
};

struct batch {
    struct tag_job *job;
    struct device *device;
    SCARD_READERSTATE state;
    bool has_rows;
    /* More than one tag is to be changed, or tags are to get rows. */
    bool changes_many;
    uint32_t counted;
    /* By UID: the exit code of the tag's last tap, and whether it has been counted. */
    json_t *results;
    json_t *counted_uids;
};

/* For standard error if the batch ends early. It changes only while signals are blocked. */
static char resume_hint[96];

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

static void update_resume_hint(const struct tag_job *job)
{
    resume_hint[0] = '\0';
    if (job->row > 0 && job->row < rows_count(&job->rows) && !job->line->dry_run)
        text_format(resume_hint, sizeof(resume_hint),
                    "acsctl: to go on, run the command again with --start-row %zu\n", job->row + 1);
}

static void hint_at_signals(void)
{
    static const int numbers[] = {SIGINT, SIGTERM, SIGHUP, SIGPIPE};

    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        if (signal(numbers[i], end_by_signal) == SIG_IGN)
            (void)signal(numbers[i], SIG_IGN);
    }
}

/* With `another`, the tag that was there last does not do. No connection is held meanwhile. */
static enum exit_code await_tap(struct batch *batch, bool another)
{
    SCARD_READERSTATE *state = &batch->state;
    uint16_t events = slot_event_count(state->dwEventState);
    instant deadline = batch->job->timeout_ms > 0 ? clock_in(batch->job->timeout_ms) : NEVER;
    const char *model = batch->device->info.model;

    if (isatty(STDERR_FILENO) && (another || !(state->dwEventState & SCARD_STATE_PRESENT)))
        note("tap %s tag on the %s", another ? "the next" : "a", model);
    while (!(state->dwEventState & SCARD_STATE_PRESENT) ||
           (another && slot_event_count(state->dwEventState) == events)) {
        state->dwCurrentState = state->dwEventState;

        LONG rv = slots_await_change(state, 1, deadline);

        if (rv == SCARD_E_TIMEOUT && clock_passed(deadline))
            return fail(NO_CARD, "no tag came to the %s in time", model);
        if (slots_pcscd_is_gone(rv))
            return fail(NO_SERVICE, "pcscd has gone");
        if (rv != SCARD_S_SUCCESS && rv != SCARD_E_TIMEOUT)
            return fail(NO_READER, "the %s has gone", model);
    }
    return DONE;
}

/* Whoever feeds the tags looks at them rather than at the screen. A mute buzzer is no failure. */
static void beep(const struct batch *batch, bool succeeded)
{
    if (!batch->changes_many || batch->device->info.family == FAMILY_UNKNOWN)
        return;
    escape_ask(batch->device, BYTES(0xE0, 0, 0, 0x28, 1, succeeded ? SUCCESS_BEEP : FAILURE_BEEP),
               ANY_SIZE, &BUFFER_OF(REPLY_SIZE), IGNORED);
    device_disconnect(batch->device);
}

/*
 * Among many tags that are changed, each counts once however often it is tapped. One that left half
 * way, or before it told its UID, has not had its turn, and one that failed uses up no row.
 */
static void count_tap(struct batch *batch, const char *uid, enum exit_code exit_code, bool has_left)
{
    bool is_known = batch->changes_many && uid[0] != '\0';
    bool counts =
        !batch->changes_many || exit_code == DONE || (is_known && !has_left && !batch->has_rows);

    batch->counted += counts && !(is_known && json_object_get(batch->counted_uids, uid) != NULL);
    if (counts)
        json_object_set_new(batch->counted_uids, uid, json_true());
    batch->job->row += batch->has_rows && exit_code == DONE;
    /*
     * A tag's last result replaces its earlier ones. Where tags are not told apart, the first
     * failure is kept under the UID "".
     */
    if (is_known || (exit_code != DONE && counts && json_object_get(batch->results, "") == NULL))
        json_object_set_new(batch->results, is_known ? uid : "", json_integer(exit_code));
    update_resume_hint(batch->job);
}

static json_t *new_result(const struct batch *batch, const struct tag *tag)
{
    const struct tag_job *job = batch->job;
    json_t *uid = tag->uid_size > 0 ? json_hex(tag_uid(tag)) : NULL;
    json_t *result = json_pack("{s:o, s:o?, s:s?}", "port", json_text(batch->device->info.port),
                               "uid", uid, "type", tag->kind != NULL ? tag->kind->type : NULL);
    bool was_counted =
        json_object_get(batch->counted_uids, member_text(result, "uid", "-")) != NULL;

    if (batch->changes_many)
        json_object_update_new(
            result,
            json_pack("{s:I, s:I}", batch->has_rows ? "row" : "number",
                      (json_int_t)(batch->has_rows ? job->row + 1 : batch->counted + !was_counted),
                      "of", (json_int_t)(batch->has_rows ? rows_count(&job->rows) : job->count)));
    return result;
}

static void note_unused_keys(const struct tag *tag)
{
    if (tag->lost || tag->kind == NULL)
        return;
    if (tag->keys->has_password && tag->keys->classic_count == 0 && tag->takes != TAKES_PASSWORD)
        note("the password was not used, since this tag takes %s",
             tag->takes == TAKES_CLASSIC_KEYS ? "keys of 6 bytes" : "none");
    else if (tag->keys->classic_count > 0 && tag->takes != TAKES_CLASSIC_KEYS &&
             !(tag->keys->has_password && tag->takes == TAKES_PASSWORD))
        note("no key was used, since this tag takes %s",
             tag->takes == TAKES_PASSWORD ? "only a password of 4 bytes" : "none");
}

static enum exit_code report(const struct tag_job *job, const struct tag *tag, json_t *result,
                             bool worked)
{
    const char *uid = job->count > 1 ? member_text(result, "uid", "") : "";
    const char *colon = uid[0] != '\0' ? ": " : "";
    enum exit_code exit_code =
        worked ? job->action->show(tag, job, result)
               : fail(tag->error.exit_code, "%s%s%s", uid, colon, tag->error.text);

    if (worked && tag->warning[0] != '\0')
        note("%s%s%s", uid, colon, tag->warning);
    note_unused_keys(tag);
    return exit_code;
}

/* Ends the session. */
static void handle_tag(struct batch *batch, struct tag_session *session)
{
    struct tag_job *job = batch->job;
    struct tag *tag =
        tag_open(&session->port, buffer_bytes(&session->atr), &job->keys, job->action->purpose);
    json_auto_t *result = new_result(batch, tag);
    const char *uid = member_text(result, "uid", "");
    const json_t *earlier = json_object_get(batch->results, uid);
    bool is_repeat =
        (earlier != NULL && json_integer_value(earlier) == DONE) || tag_job_wrote_earlier(job, tag);

    tag->force = job->line->force;
    tag->dry_run = job->line->dry_run;

    bool worked = !is_repeat && job->action->work(tag, job, result);

    tag_close(tag);
    tag_session_end(session);
    if (is_repeat) {
        note("%s has had its turn, and does not count again", uid);
    } else {
        count_tap(batch, uid, report(job, tag, result, worked), tag->lost);
        (void)fflush(stdout);
        beep(batch, worked);
    }
    tag_free(tag);
}

static void handle_tap(struct batch *batch)
{
    bool in_use = (batch->state.dwEventState & SLOT_IN_USE) != 0;
    struct error error;
    struct tag_session session;
    sigset_t signals_before;

    /* An interruption must not come between a row's write and the line that tells of it. */
    if (batch->has_rows)
        signals_block(&signals_before);
    if (tag_session_begin(&session, batch->state.szReader, batch->device->info.family, in_use,
                          &error)) {
        session.shows_progress = isatty(STDERR_FILENO);
        handle_tag(batch, &session);
    } else {
        count_tap(batch, "", error_report(&error), true);
        /* A slot that another program holds would keep the beep waiting too. */
        if (error.exit_code != NO_READER)
            beep(batch, false);
    }
    if (batch->has_rows)
        signals_restore(&signals_before);
}

static enum exit_code handle_taps(struct batch *batch)
{
    enum exit_code waited = DONE;
    enum exit_code exit_code = DONE;

    for (bool another = false; batch->counted < batch->job->count; another = true) {
        waited = await_tap(batch, another);
        if (waited != DONE)
            break;
        handle_tap(batch);
        if (fflush(stdout) != 0 || ferror(stdout))
            break;
    }
    for (void *each = json_object_iter(batch->results); each != NULL;
         each = json_object_iter_next(batch->results, each))
        exit_code = first_failure(exit_code,
                                  (enum exit_code)json_integer_value(json_object_iter_value(each)));
    print_resume_hint();
    return first_failure(exit_code, waited);
}

static enum exit_code report_no_tag(const struct reader_info *info)
{
    bool lacks_type5 =
        info->family != FAMILY_UNKNOWN && family_table_of(info->family)->type5_blocks == 0;

    if (!info->connected)
        return fail(NO_READER, "the %s at %s is not connected", info->model, info->port);
    return fail(NO_CARD, "there is no tag on the %s%s; --wait waits for one", info->model,
                lacks_type5 ? ", which cannot see those of type 5 (ISO 15693)" : "");
}

enum exit_code tag_batch_run(struct device *device, void *job)
{
    struct batch batch = {.job = job, .device = device};
    struct error error;

    if (!device_find_slot(device, 0, &error))
        return error_report(&error);
    if (!device_slot_is(device, 0, ROLE_CONTACTLESS))
        return fail(NOT_ON_THIS_MODEL, "the %s has no contactless slot", device->info.model);
    batch.state = slot_status(device->slots[0].name);
    if (!batch.job->waits && !(batch.state.dwEventState & SCARD_STATE_PRESENT))
        return report_no_tag(&device->info);
    batch.has_rows = rows_count(&batch.job->rows) > 0;
    batch.changes_many =
        batch.job->action->purpose == FOR_WRITING && (batch.job->count > 1 || batch.has_rows);
    batch.results = json_object();
    batch.counted_uids = json_object();
    update_resume_hint(job);
    if (batch.has_rows)
        hint_at_signals();

    enum exit_code exit_code = handle_taps(&batch);

    json_decref(batch.results);
    json_decref(batch.counted_uids);
    return exit_code;
}
