/*
 * The one way back from a fault, for every link. It restores the link and never repeats a command.
 * Everything here but recovery_demand needs the turn.
 */
#pragma once

#include "driver/ccid/ccid.h"
#include "driver/channel/turns.h"

#include <stdatomic.h>

enum recovery_news {
    /* The reader has started afresh, or may have. Nothing that was known of it still holds. */
    NEWS_RESTARTED,
    /* It has been out of order for long enough to say so. */
    NEWS_UNREACHABLE,
    NEWS_RECOVERED,
};

enum advice_given {
    ADVICE_NONE,
    ADVICE_RESET_POSTPONED,
    ADVICE_FINAL,
};

struct recovery {
    struct ccid *ccid;
    struct turns *turns;
    void (*tell)(void *listener, enum recovery_news news);
    void *listener;

    /* What went wrong; ST_OK before the first contact. */
    enum status cause;
    /* Only a command whose card has left needs ending, which is nobody's fault. */
    bool routine;
    instant began;
    instant ended;
    instant retry_at;
    unsigned failed_attempts;
    enum advice_given advice;
    /* Incidents in quick succession, with no successful call in between. */
    unsigned strikes;

    /* Somebody is waiting for this interface, which is worth the other interfaces' sessions. */
    atomic_bool demanded;
    /* The resets of this incident that were worth troubling others, and when the next one is. */
    unsigned resets;
    instant next_reset;
    bool reset_postponed;

    /* Commands that the reader has failed by its own fault, and the resets that were for those. */
    unsigned blame;
    unsigned futile_resets;
};

/* Starts a recovery if the status or the state of the link calls for one. */
void recovery_consider(struct recovery *recovery, enum status status);
/* Climbs the ladder once, and leaves the channel up or down. */
void recovery_run(struct recovery *recovery);
void recovery_demand(struct recovery *recovery);

enum {
    BLAME_FOR_RESET = 5
};

/*
 * A reader can fail every command that matters and still answer the probe that ends a recovery.
 * So such failures are counted until one of those commands works, and enough of them earn a reset.
 */
void recovery_blame(struct recovery *recovery, unsigned failures);
void recovery_acquit(struct recovery *recovery);
