#include "acsctl/batch/batch.h"

#include "acsctl/batch/progress.h"

#include <string.h>

struct batch {
    struct write_order *order;
    uint64_t digest;
    struct progress progress;
};

/* One tag's tap. */
struct turn {
    struct batch *batch;
    struct tag_visit *visit;
    struct ndef_tag *ndef;
    size_t row;
    /* The UID under which the row belongs to the tag, or will. */
    struct bytes uid;
};

enum recognition {
    TAG_IS_NEW,
    TAG_HAS_ROW,
    /* Its message would tell, but cannot be read. */
    TAG_IS_UNREADABLE,
};

static enum row_state state_of(const struct turn *turn)
{
    return turn->batch->progress.ledger.entries[turn->row].state;
}

/* A row of an earlier run that no log tells of. */
static bool is_skipped(const struct batch *batch, size_t row)
{
    return row < batch->order->first_row && batch->progress.ledger.entries[row].state == ROW_FREE;
}

/* False if the UIDs show that these are two tags. A reader can miss a tag's UID at one tap. */
static bool may_be_same_tag(struct bytes uid, struct bytes other_uid)
{
    if (uid.size == 0 || other_uid.size == 0)
        return true;
    return !uid_is_fixed(uid) && !uid_is_fixed(other_uid);
}

/* For a tag whose UID no row has. A skipped row could be on any tag. */
static bool may_be_on_tag(const struct batch *batch, size_t row, struct bytes uid)
{
    const struct ledger *ledger = &batch->progress.ledger;

    if (is_skipped(batch, row))
        return true;
    return ledger->entries[row].state != ROW_FREE && may_be_same_tag(ledger_uid(ledger, row), uid);
}

static bool is_message_of_row(struct turn *turn, struct bytes message)
{
    struct batch *batch = turn->batch;
    struct messages *messages = &batch->order->messages;
    struct bytes uid = turn->uid;

    if (!is_skipped(batch, turn->row))
        uid = ledger_uid(&batch->progress.ledger, turn->row);
    if (!messages_compose(messages, turn->row, uid, IGNORED))
        return false;
    return bytes_equal(message, buffer_bytes(&messages->message));
}

static enum recognition recognise_by_message(struct turn *turn)
{
    const struct batch *batch = turn->batch;
    enum recognition recognition = TAG_IS_NEW;
    struct buffer held = {0};

    if (turn->ndef->state != NDEF_FORMATTED || turn->ndef->message_size == 0)
        return TAG_IS_NEW;
    for (size_t row = 0; row < batch->progress.ledger.row_count && recognition == TAG_IS_NEW;
         row++) {
        if (!may_be_on_tag(batch, row, turn->uid))
            continue;
        turn->row = row;
        if (held.data == NULL && !ndef_read_message(turn->ndef, &held))
            recognition = TAG_IS_UNREADABLE;
        else if (is_message_of_row(turn, buffer_bytes(&held)))
            recognition = TAG_HAS_ROW;
    }
    buffer_free(&held);
    return recognition;
}

/* Sets the turn's row for a tag that has one. */
static enum recognition recognise(struct turn *turn)
{
    if (ledger_find_tag(&turn->batch->progress.ledger, turn->uid, &turn->row))
        return TAG_HAS_ROW;
    return recognise_by_message(turn);
}

/* Runs before the first command that changes the tag. */
static bool bind_row(void *context, struct error *error)
{
    struct turn *turn = context;
    struct progress *progress = &turn->batch->progress;

    if (state_of(turn) == ROW_STARTED || progress_set(progress, turn->row, ROW_STARTED, turn->uid))
        return true;
    *error = progress->log_error;
    return false;
}

static bool write_row(struct turn *turn)
{
    struct write_order *order = turn->batch->order;
    struct tag *tag = turn->visit->tag;
    json_t *result = turn->visit->result;

    json_object_set_new(result, "row", json_integer((json_int_t)turn->row + 1));
    json_object_set_new(result, "of", json_integer((json_int_t)rows_count(&order->messages.rows)));
    if (!messages_compose_for(&order->messages, turn->row, turn->uid, tag))
        return false;
    tag->before_change = bind_row;
    tag->change_context = turn;

    bool is_written = change_message(turn->visit, turn->ndef,
                                     buffer_bytes(&order->messages.message), order->security);

    tag->before_change = NULL;
    /* The row is at fault, so the same will happen to every tag of this size. */
    if (!is_written && tag->error.exit_code == BAD_INPUT) {
        struct error cause = tag->error;

        tag_fail(tag, BAD_INPUT, "%srow %zu does not fit: %s",
                 rows_place(&order->messages.rows, turn->row).text, turn->row + 1, cause.text);
    }
    return is_written;
}

/* Takes the place of the error's last clause, which says what a lone tag would be left with. */
static void say_that_row_stays(const struct turn *turn)
{
    struct error *error = &turn->visit->tag->error;
    char *advice = strrchr(error->text, ';');

    if (advice != NULL)
        *advice = '\0';
    text_append(error->text, sizeof(error->text),
                "; row %zu is in doubt and stays with this tag, so tap it again to finish it",
                turn->row + 1);
}

static bool finish_row(struct turn *turn)
{
    turn->uid = ledger_uid(&turn->batch->progress.ledger, turn->row);
    if (!write_row(turn)) {
        say_that_row_stays(turn);
        return false;
    }
    progress_set(&turn->batch->progress, turn->row, ROW_WRITTEN, turn->uid);
    return true;
}

/* For a tag that has failed and has no row. It was not refused if it left, or if the log failed. */
static void count_refusal(const struct turn *turn)
{
    struct progress *progress = &turn->batch->progress;

    if (!turn->visit->tag->lost && progress->log_error.exit_code == DONE)
        progress_count_refusal(progress, turn->uid);
}

static bool give_next_row(struct turn *turn)
{
    struct progress *progress = &turn->batch->progress;
    struct tag *tag = turn->visit->tag;

    if (!progress_next_row(progress, &turn->row)) {
        count_refusal(turn);
        return tag_fail(tag, REFUSED,
                        "no row is left for this tag; those in doubt wait for their own");
    }
    if (write_row(turn)) {
        progress_set(progress, turn->row, ROW_WRITTEN, turn->uid);
        return true;
    }

    bool is_as_before = !tag->was_changed || turn->ndef->was_put_back;

    if (state_of(turn) == ROW_STARTED && is_as_before)
        progress_set(progress, turn->row, ROW_FREE, turn->uid);
    if (state_of(turn) == ROW_STARTED)
        say_that_row_stays(turn);
    else
        count_refusal(turn);
    return false;
}

static bool refuse_as_unreadable(const struct turn *turn)
{
    struct tag *tag = turn->visit->tag;
    struct error cause = tag->error;

    count_refusal(turn);
    return tag_fail(tag, cause.exit_code, "%s; it may hold an earlier row, so nothing was written",
                    cause.text);
}

static bool take_turn(struct turn *turn)
{
    enum recognition recognition = recognise(turn);

    if (recognition == TAG_IS_NEW)
        return give_next_row(turn);
    if (recognition == TAG_IS_UNREADABLE)
        return refuse_as_unreadable(turn);
    if (state_of(turn) == ROW_STARTED)
        return finish_row(turn);
    turn->visit->tap->is_repeat = true;
    return false;
}

static bool write_tag(struct tag_visit *visit)
{
    struct turn turn = {.batch = visit->context,
                        .visit = visit,
                        .ndef = ndef_open(visit->tag),
                        .uid = tag_uid(visit->tag)};
    bool is_written = take_turn(&turn);

    ndef_free(turn.ndef);
    return is_written;
}

static enum exit_code show_written(struct tag_visit *visit)
{
    const struct batch *batch = visit->context;

    return change_show(visit, batch->order->security);
}

static bool is_done(void *context)
{
    const struct progress *progress = &((struct batch *)context)->progress;

    return progress_is_complete(progress) || progress->log_error.exit_code != DONE;
}

/* The log is opened last, so that a mistake in the command line leaves no file behind. */
static enum exit_code check(const struct command_line *line, const struct tag_keys *keys,
                            void *context)
{
    struct batch *batch = context;
    enum exit_code exit_code = change_check(line, keys, batch->order->security);

    if (exit_code != DONE)
        return exit_code;
    return progress_open(&batch->progress, batch->order, batch->digest);
}

enum exit_code batch_run(struct write_order *order)
{
    bool is_for_good = order->security == SECURITY_LOCK && !order->line->dry_run;
    struct batch batch = {.order = order, .progress.log = NO_LOG};

    if (messages_check(&order->messages, order->first_row, is_for_good) != DONE)
        return BAD_INPUT;
    batch.digest = messages_digest(&order->messages);

    enum exit_code exit_code = tag_job_run(&(struct tag_job){.line = order->line,
                                                             .options = &order->options,
                                                             .purpose = FOR_WRITING,
                                                             .check = check,
                                                             .work = write_tag,
                                                             .show = show_written,
                                                             .is_done = is_done,
                                                             .context = &batch});

    if (batch.progress.log_error.exit_code != DONE)
        exit_code =
            fail(batch.progress.log_error.exit_code, "the batch cannot go on without its log: %s",
                 batch.progress.log_error.text);
    progress_close(&batch.progress);
    return exit_code;
}
