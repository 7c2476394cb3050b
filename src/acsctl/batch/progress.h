/* How far a batch has come: its ledger and its log, and the line that tells of them at the end. */
#pragma once

#include "acsctl/batch/batch.h"

struct progress {
    const struct write_order *order;
    struct ledger ledger;
    struct batch_log log;
    /* This run may hand out the rows from the order's first up to this one, which --count sets. */
    size_t end_row;
    /* In this run. */
    size_t rows_finished;
    /* The cards that stayed for their tap and have no row: by UID, and those without one. */
    json_t *refused_uids;
    size_t refused_strangers;
    /* Why the log cannot be kept, which ends the batch. Its exit code is DONE until then. */
    struct error log_error;
};

/* Prints what is wrong. It needs progress_close whatever the result. */
enum exit_code progress_open(struct progress *progress, const struct write_order *order,
                             uint64_t digest);
void progress_close(struct progress *progress);

/* Whether all rows are written or, with --count, that many more. */
bool progress_is_complete(const struct progress *progress);
/* The next of this run's rows that belongs to no tag. False if there is none. */
bool progress_next_row(const struct progress *progress, size_t *row);

/* The next two need signals to be blocked. */

/* False if the log has failed. A row is then not started, but does take any other state. */
bool progress_set(struct progress *progress, size_t row, enum row_state state, struct bytes uid);
void progress_count_refusal(struct progress *progress, struct bytes uid);
