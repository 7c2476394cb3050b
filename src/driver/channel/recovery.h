/*
 * The one way back from a fault, for every link. It restores the link and never repeats a command.
 * Everything here needs the turn.
 */
#pragma once

#include "driver/ccid/ccid.h"
#include "driver/channel/turns.h"

enum recovery_news {
    /* The reader has started afresh, or may have. Nothing that was known of it still holds. */
    NEWS_RESTARTED,
    /* It has been out of order for long enough to say so. */
    NEWS_UNREACHABLE,
    NEWS_RECOVERED,
};

struct recovery {
    struct ccid *ccid;
    struct turns *turns;
    void (*tell)(void *listener, enum recovery_news news);
    void *listener;

    /* What went wrong: ST_OK before the first contact, ST_NO_CARD if a command was cut short. */
    enum status cause;
    bool has_been_up;
    instant began;
    instant retry_at;
    unsigned failed_attempts;
    /* The advice that the log has given about this incident, or NULL. */
    const char *advice;
    /* Incidents in a row with no program's call between them. Too many earn pauses. */
    unsigned strikes;
    /* Card commands in a row that failed by the reader's fault. Too many earn a reset. */
    unsigned blame;
    instant blamed_at;

    /* A program is waiting for this interface, which is worth the other interfaces' sessions. */
    bool demanded;
    /* Resets that have not helped, and when the next may trouble the other interfaces. */
    unsigned resets;
    instant next_reset;
    bool reset_postponed;
};

/* Starts a recovery if the status or the state of the link calls for one. */
void recovery_consider(struct recovery *recovery, enum status status);
/* Climbs the ladder once, and leaves the channel up or down. */
void recovery_run(struct recovery *recovery);
/*
 * A reader can fail every card command and still answer the probe that ends a recovery. So such
 * failures are counted until a command works. True once they have earned a reset.
 */
bool recovery_blame(struct recovery *recovery, bool first_since_power_up);

static inline void recovery_acquit(struct recovery *recovery)
{
    recovery->blame = 0;
    recovery->resets = 0;
}

static inline void recovery_clear_strikes(struct recovery *recovery)
{
    recovery->strikes = 0;
}
