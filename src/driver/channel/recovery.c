#include "driver/channel/recovery.h"

enum {
    FIRST_RETRY_MS = 100,
    LONGEST_RETRY_MS = 30000,
    /* Looking for a reader that is not there costs it nothing. */
    LONGEST_UNPLUGGED_RETRY_MS = 2000,
    LONGEST_DETACHED_RETRY_MS = 5000,
    /* A reader takes one connection at a time, and its owner needs that one to mend it. */
    LEAVE_ALONE_MS = 300000,
    /* An unplugged reader is closed well within this, and needs no advice. */
    NOTICE_AFTER_MS = 1500,
    /* Incidents further apart than this are not held against the reader. */
    STRIKE_MEMORY_MS = 10000,
    STRIKES_FOR_RESET = 5,
    /* A reset that has not helped may yet do so, but each one troubles the other interfaces. */
    SECOND_RESET_MS = 15000,
    MAX_DOUBLINGS = 12,
};

#define CUT_THE_POWER "resets have not helped, so cut its port's power or replug it"

static struct link *link_of(const struct recovery *recovery)
{
    return recovery->ccid->link;
}

static int64_t doubled(int64_t value, unsigned times)
{
    return value << (times < MAX_DOUBLINGS ? times : MAX_DOUBLINGS);
}

static void start_afresh(struct recovery *recovery)
{
    recovery->ccid->unfinished_slot = CCID_NO_SLOT;
    recovery->tell(recovery->listener, NEWS_RESTARTED);
}

static enum status drain(struct recovery *recovery)
{
    struct link *link = link_of(recovery);

    ccid_forget(recovery->ccid);
    return link->ops->drain(link, &recovery->ccid->reply);
}

static enum status clear_halt(struct recovery *recovery)
{
    struct link *link = link_of(recovery);

    if (link->ops->clear_halt == NULL)
        return ST_UNSUPPORTED;

    enum status status = link->ops->clear_halt(link);

    return status == ST_OK ? drain(recovery) : status;
}

static enum status abort_command(struct recovery *recovery)
{
    return ccid_abort(recovery->ccid);
}

static bool is_reset_due(const struct recovery *recovery)
{
    return recovery->resets == 0 || clock_passed(recovery->next_reset);
}

static enum reset_price price_worth_paying(const struct recovery *recovery)
{
    /* The first interface is the one that people tap on, so somebody is always waiting for it. */
    bool awaited = link_of(recovery)->facts.first_position == 0;

    if (recovery->demanded || (awaited && is_reset_due(recovery)))
        return RESET_ENDS_SESSIONS;
    return is_reset_due(recovery) ? RESET_DISTURBS_IDLE_CARDS : RESET_DISTURBS_NOTHING;
}

static enum status reset(struct recovery *recovery)
{
    struct link *link = link_of(recovery);

    if (link->ops->reset == NULL)
        return ST_UNSUPPORTED;
    start_afresh(recovery);
    device_set_failed(link, true);

    enum status status = device_reset(link, price_worth_paying(recovery));

    recovery->reset_postponed = status == ST_POSTPONED && recovery->resets == 0;
    if (status == ST_POSTPONED)
        return status;
    if (is_reset_due(recovery))
        recovery->next_reset = clock_in(doubled(SECOND_RESET_MS, recovery->resets++));
    recovery->demanded = false;
    return status == ST_OK ? drain(recovery) : status;
}

static enum status reopen(struct recovery *recovery)
{
    struct link *link = link_of(recovery);

    start_afresh(recovery);
    /* Finding a reader that is out of range takes too long for a call to wait. */
    if (link->facts.detachable)
        turns_set_health(recovery->turns, HEALTH_DOWN);
    device_yield(link);
    poller_resume(&link->poller, ST_GONE);
    link->advice[0] = '\0';
    link->leave_alone = false;

    enum status status = link->ops->connect(link);

    return status == ST_OK ? drain(recovery) : status;
}

static const struct {
    enum status (*step)(struct recovery *recovery);
    const char *remedy;
} ladder[] = {
    [RUNG_DRAIN] = {drain, "discarding unread replies"},
    [RUNG_CLEAR_HALT] = {clear_halt, "clearing the halted pipe"},
    [RUNG_ABORT] = {abort_command, "aborting the command"},
    [RUNG_RESET] = {reset, "a USB reset, which ended all card sessions on it"},
    [RUNG_REOPEN] = {reopen, "connecting again, which ended its card sessions"},
};

static enum status link_state(const struct link *link)
{
    enum status interruption = link->poller.interruption;

    return interruption != ST_OK ? interruption : link->trouble;
}

/* The reader is back when every slot answers GetSlotStatus, whatever it says. */
static enum status probe(struct recovery *recovery)
{
    const struct link *link = link_of(recovery);
    enum status status = link_state(link);
    enum ccid_card ignored = CCID_CARD_ABSENT;

    if (status == ST_OK && recovery->ccid->unfinished_slot != CCID_NO_SLOT)
        return ST_TIMEOUT;
    for (unsigned i = 0; i < link->facts.descriptor.slot_count && status == ST_OK; i++)
        status = ccid_get_slot_status(recovery->ccid, (uint8_t)i, &ignored);
    return status == ST_OK ? link_state(link) : status;
}

static enum status try_rung(struct recovery *recovery, enum rung rung)
{
    enum status status = ladder[rung].step(recovery);

    if (status != ST_OK)
        return status;
    status = probe(recovery);
    /* An ACR1552U comes out of a reset deaf to everything but Abort. */
    if (status == ST_TIMEOUT && rung > RUNG_ABORT && abort_command(recovery) == ST_OK)
        status = probe(recovery);
    return status;
}

static void note_cause(struct recovery *recovery, enum status cause)
{
    recovery->cause = cause;
    if (status_is_link_fault(cause))
        counters_add_error(device_counters(link_of(recovery)), cause);
}

/* A serial or Bluetooth reader begins unconnected, which is no fault. */
static void note_first_cause(struct recovery *recovery, enum status cause)
{
    if (link_of(recovery)->facts.detachable)
        recovery->cause = cause;
    else
        note_cause(recovery, cause);
}

static enum status climb(struct recovery *recovery, enum rung *rung)
{
    for (;;) {
        enum status status = try_rung(recovery, *rung);

        if (status == ST_OK || status == ST_CLOSING || *rung == RUNG_REOPEN)
            return status;
        if (recovery->cause == ST_OK && status_is_link_fault(status))
            note_first_cause(recovery, status);
        *rung = status == ST_GONE ? RUNG_REOPEN : *rung + 1;
    }
}

static const char *advice_for(const struct recovery *recovery)
{
    const struct link *link = link_of(recovery);

    if (link->advice[0] != '\0')
        return link->advice;
    if (link->facts.detachable)
        return "check that it is on and connected";
    if (recovery->reset_postponed)
        return "a USB reset has to wait until the cards in its other slots are out of use";
    return recovery->resets > 0 ? CUT_THE_POWER : "replug it if it does not come back";
}

static void give_advice(struct recovery *recovery, enum status status)
{
    const struct link_facts *facts = &link_of(recovery)->facts;
    bool waiting = recovery->reset_postponed && link_of(recovery)->advice[0] == '\0';
    enum advice_given advice = waiting ? ADVICE_RESET_POSTPONED : ADVICE_FINAL;

    if (advice <= recovery->advice)
        return;
    recovery->advice = advice;
    log_error(facts->label, "the %s is not working (%s): %s. The driver %s", facts->model->name,
              status_text(status), advice_for(recovery),
              link_of(recovery)->leave_alone
                  ? "tries again every 5 minutes, and when pcscd restarts"
                  : "keeps trying");
}

static int longest_retry_ms(const struct link *link, enum status status)
{
    if (link->facts.detachable)
        return LONGEST_DETACHED_RETRY_MS;
    return status == ST_GONE ? LONGEST_UNPLUGGED_RETRY_MS : LONGEST_RETRY_MS;
}

static void back_off(struct recovery *recovery, enum status status)
{
    struct link *link = link_of(recovery);
    bool needs_operator = status == ST_CLAIMED || status == ST_DENIED;

    recovery->retry_at = clock_in(earlier(doubled(FIRST_RETRY_MS, recovery->failed_attempts++),
                                          longest_retry_ms(link, status)));
    if (link->leave_alone)
        recovery->retry_at = clock_in(LEAVE_ALONE_MS);
    if (needs_operator || status == ST_NO_ROUTE)
        link->connecting_until = 0;
    start_afresh(recovery);
    turns_set_health(recovery->turns, HEALTH_DOWN);
    if (!needs_operator && !clock_passed(clock_after(recovery->began, NOTICE_AFTER_MS)))
        return;
    if (!link->facts.detachable)
        recovery->tell(recovery->listener, NEWS_UNREACHABLE);
    give_advice(recovery, status);
}

static bool is_plain_start(const struct recovery *recovery, enum rung rung)
{
    return recovery->ended == 0 && (rung == RUNG_DRAIN || link_of(recovery)->facts.detachable);
}

static bool is_routine(const struct recovery *recovery, enum rung rung)
{
    return recovery->routine && rung <= RUNG_ABORT;
}

static void report_recovery(const struct recovery *recovery, enum rung rung)
{
    const struct link_facts *facts = &link_of(recovery)->facts;

    if (recovery->strikes > STRIKES_FOR_RESET)
        return; /* It has been said, and it will not last. */
    if (recovery->advice != ADVICE_NONE)
        log_error(facts->label, "the %s is working again", facts->model->name);
    else if (is_plain_start(recovery, rung))
        log_info(facts->label, "the %s is ready", facts->model->name);
    else
        log_line(is_routine(recovery, rung) ? LOG_LEVEL_INFO : LOG_LEVEL_ERROR, facts->label,
                 "%s; recovered by %s",
                 recovery->routine ? "the card left during a command"
                                   : status_text(recovery->cause),
                 ladder[rung].remedy);
}

static void forget_incident(struct recovery *recovery)
{
    recovery->failed_attempts = 0;
    recovery->advice = ADVICE_NONE;
}

static void resume(struct recovery *recovery, enum rung rung)
{
    report_recovery(recovery, rung);
    if (!is_plain_start(recovery, rung) && !is_routine(recovery, rung))
        device_counters(link_of(recovery))->recoveries[rung]++;
    recovery->ended = clock_now();
    recovery->demanded = false;
    if (recovery->strikes <= STRIKES_FOR_RESET)
        forget_incident(recovery);
    device_set_failed(link_of(recovery), false);
    turns_set_health(recovery->turns, HEALTH_UP);
    recovery->tell(recovery->listener, NEWS_RECOVERED);
}

static bool is_to_blame(const struct recovery *recovery)
{
    return recovery->blame >= doubled(BLAME_FOR_RESET, recovery->futile_resets);
}

static enum rung first_rung(const struct recovery *recovery)
{
    if (link_state(link_of(recovery)) == ST_GONE)
        return RUNG_REOPEN;
    return recovery->strikes >= STRIKES_FOR_RESET || is_to_blame(recovery) ? RUNG_RESET
                                                                           : RUNG_DRAIN;
}

/* Each reset that does not help doubles the blame that the next one takes. */
static void settle_blame(struct recovery *recovery)
{
    const struct link_facts *facts = &link_of(recovery)->facts;

    if (!is_to_blame(recovery))
        return;
    recovery->blame = 0;
    if (!recovery->reset_postponed && ++recovery->futile_resets == 2)
        log_error(facts->label, "the %s still fails every card command: %s", facts->model->name,
                  facts->detachable ? "switch it off and on" : CUT_THE_POWER);
}

void recovery_run(struct recovery *recovery)
{
    enum rung rung = first_rung(recovery);
    enum status status = climb(recovery, &rung);

    if (status == ST_OK)
        resume(recovery, rung);
    else if (status != ST_CLOSING)
        back_off(recovery, status);
    settle_blame(recovery);
}

static void count_strike(struct recovery *recovery)
{
    if (clock_passed(clock_after(recovery->ended, STRIKE_MEMORY_MS)))
        recovery->strikes = 0;
    if (recovery->strikes == 0) {
        forget_incident(recovery);
        recovery->resets = 0;
        recovery->reset_postponed = false;
    }
    if (recovery->strikes <= STRIKES_FOR_RESET)
        recovery->began = clock_now();
    recovery->strikes += !recovery->routine;
}

static enum status fault_of(const struct recovery *recovery, enum status status)
{
    enum status fault = status_is_link_fault(status) ? status : link_state(link_of(recovery));

    return fault == ST_OK && is_to_blame(recovery) ? ST_FAILS_COMMANDS : fault;
}

void recovery_consider(struct recovery *recovery, enum status status)
{
    enum status fault = fault_of(recovery, status);

    if (recovery->turns->health != HEALTH_UP || fault == ST_CLOSING ||
        (fault == ST_OK && recovery->ccid->unfinished_slot == CCID_NO_SLOT))
        return;
    recovery->routine = fault == ST_OK && status == ST_NO_CARD;
    note_cause(recovery, fault != ST_OK ? fault : status);
    recovery->retry_at = 0;
    count_strike(recovery);
    /* A reader that fails as soon as it has recovered gets pauses, like one that stays dead. */
    if (recovery->strikes > STRIKES_FOR_RESET)
        back_off(recovery, recovery->cause);
    else
        turns_set_health(recovery->turns, HEALTH_RECOVERING);
}

void recovery_demand(struct recovery *recovery)
{
    recovery->demanded = true;
}

void recovery_blame(struct recovery *recovery, unsigned failures)
{
    recovery->blame += failures;
}

void recovery_acquit(struct recovery *recovery)
{
    recovery->blame = recovery->futile_resets = 0;
}
