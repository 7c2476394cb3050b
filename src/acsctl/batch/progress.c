#include "acsctl/batch/progress.h"

#include "acsctl/batch/last_words.h"

enum {
    /* More would not fit a line. */
    MAX_DOUBTS_NAMED = 8,
};

static enum row_state state_of(const struct progress *progress, size_t row)
{
    return progress->ledger.entries[row].state;
}

static struct text describe_doubts(const struct ledger *ledger)
{
    struct text list = {""};
    size_t count = 0;

    for (size_t row = 0; row < ledger->row_count; row++) {
        struct bytes uid = ledger_uid(ledger, row);

        if (ledger->entries[row].state != ROW_STARTED)
            continue;
        count++;
        if (count <= MAX_DOUBTS_NAMED)
            text_list(&list, TEXT("row %zu (%s)", row + 1, uid.size > 0 ? HEX(uid) : "no UID"));
    }
    if (count == 0)
        return text_of("none");
    if (count > MAX_DOUBTS_NAMED)
        return text_of("%s and %zu more", list.text, count - MAX_DOUBTS_NAMED);
    return list;
}

static struct text describe_going_on(const struct progress *progress)
{
    const struct write_order *order = progress->order;
    size_t count = progress->ledger.row_count;
    size_t next = order->first_row;

    if (order->line->dry_run)
        return (struct text){""};
    if (order->log_path != NULL) {
        while (next < count && state_of(progress, next) == ROW_WRITTEN)
            next++;
        return text_of("%s", next < count ? "; to go on, run the same command again" : "");
    }
    for (size_t row = next; row < count; row++) {
        if (state_of(progress, row) != ROW_FREE)
            next = row + 1;
    }
    if (next == 0 || next == count)
        return (struct text){""};
    return text_of("; to go on, run the command again with --start-row %zu", next + 1);
}

static void update_last_words(const struct progress *progress)
{
    const struct ledger *ledger = &progress->ledger;
    size_t refused = json_object_size(progress->refused_uids) + progress->refused_strangers;

    last_words_set(TEXT("%zu of %zu rows %s; in doubt: %s; cards refused: %zu%s",
                        ledger_count(ledger, ROW_WRITTEN), ledger->row_count,
                        progress->order->line->dry_run ? "would be written" : "written",
                        describe_doubts(ledger).text, refused, describe_going_on(progress).text));
}

/* A run hands out no more rows than --count says, even if some of them end in doubt. */
static size_t find_end_row(const struct progress *progress)
{
    uint32_t count = progress->order->options.taps.count;
    size_t row = progress->order->first_row;

    if (count == 0)
        return progress->ledger.row_count;
    for (; row < progress->ledger.row_count && count > 0; row++) {
        if (state_of(progress, row) == ROW_FREE)
            count--;
    }
    return row;
}

enum exit_code progress_open(struct progress *progress, const struct write_order *order,
                             uint64_t digest)
{
    *progress = (struct progress){.order = order,
                                  .ledger = ledger_new(rows_count(&order->messages.rows)),
                                  .log = NO_LOG,
                                  .refused_uids = json_object()};
    if (order->log_path != NULL) {
        enum exit_code exit_code = log_open(&progress->log, order->log_path, digest,
                                            order->line->dry_run, &progress->ledger);

        if (exit_code != DONE)
            return exit_code;
    }
    progress->end_row = find_end_row(progress);
    update_last_words(progress);
    return DONE;
}

void progress_close(struct progress *progress)
{
    log_close(&progress->log);
    ledger_free(&progress->ledger);
    json_decref(progress->refused_uids);
}

bool progress_is_complete(const struct progress *progress)
{
    uint32_t count = progress->order->options.taps.count;

    if (count > 0 && progress->rows_finished >= count)
        return true;
    for (size_t row = progress->order->first_row; row < progress->ledger.row_count; row++) {
        if (state_of(progress, row) != ROW_WRITTEN)
            return false;
    }
    return true;
}

bool progress_next_row(const struct progress *progress, size_t *row)
{
    for (*row = progress->order->first_row; *row < progress->end_row; (*row)++) {
        if (state_of(progress, *row) == ROW_FREE)
            return true;
    }
    return false;
}

bool progress_set(struct progress *progress, size_t row, enum row_state state, struct bytes uid)
{
    bool is_logged = log_add(&progress->log, row, state, uid, &progress->log_error);

    if (!is_logged && state == ROW_STARTED)
        return false;
    if (state == ROW_WRITTEN)
        progress->rows_finished++;
    json_object_del(progress->refused_uids, HEX(uid));
    ledger_set(&progress->ledger, row, state, uid);
    update_last_words(progress);
    return is_logged;
}

void progress_count_refusal(struct progress *progress, struct bytes uid)
{
    if (uid.size > 0)
        json_object_set_new(progress->refused_uids, HEX(uid), json_true());
    else
        progress->refused_strangers++;
    update_last_words(progress);
}
