#include "driver/channel/recovery.h"

enum {
    FIRST_RETRY_MS = 100,
    LONGEST_RETRY_MS = 30000,
    /* A retry cannot trouble a reader that is absent, so its pauses stay shorter. */
    LONGEST_ABSENT_RETRY_MS = 5000,
    /* A Bluetooth reader takes one connection, which its owner needs to change a setting. */
    LEAVE_ALONE_MS = 300000,
    /* For up to this long, commands fail because a card is leaving or the reader is unplugged. */
    PASSING_MS = 1500,
    /* Faults further apart than this are not added up. */
    MEMORY_MS = 30000,
    MAX_FAULTS = 5,
    /* A reset that has not helped may yet do so, but each one troubles the other interfaces. */
    SECOND_RESET_MS = 15000,
    MAX_DOUBLINGS = 12,
};

static const char cut_the_power[] = "resets have not helped, so cut its port's power or replug it";
static const char reset_must_wait[] =
    "a USB reset has to wait until the cards in its other slots are out of use";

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

    if (status != ST_OK)
        return status;
    return drain(recovery);
}

static enum status abort_command(struct recovery *recovery)
{
    return ccid_abort(recovery->ccid);
}

/* Each reset that does not help doubles the blame that the next one takes. */
static bool is_to_blame(const struct recovery *recovery)
{
    return recovery->blame >= doubled(MAX_FAULTS, recovery->resets);
}

static void count_reset(struct recovery *recovery)
{
    recovery->next_reset = clock_in(doubled(SECOND_RESET_MS, recovery->resets));
    recovery->resets++;
}

static enum status reset(struct recovery *recovery)
{
    struct link *link = link_of(recovery);
    bool due = recovery->resets == 0 || clock_passed(recovery->next_reset);
    enum reset_price price = due ? RESET_DISTURBS_IDLE_CARDS : RESET_DISTURBS_NOTHING;

    if (link->ops->reset == NULL)
        return ST_UNSUPPORTED;
    /*
     * The first interface is the one that people tap on, so somebody is always waiting for it. The
     * others may wait long: after a failed connect, pcscd keeps a card powered until the next
     * disconnect.
     */
    if (recovery->demanded || (due && link->info.first_position == 0))
        price = RESET_ENDS_SESSIONS;
    start_afresh(recovery);
    device_set_failed(link, true);

    enum status status = device_reset(link, price);

    recovery->reset_postponed = status == ST_POSTPONED && recovery->resets == 0;
    if (status == ST_POSTPONED)
        return status;
    if (due && !is_to_blame(recovery))
        count_reset(recovery);
    recovery->demanded = false;
    if (status != ST_OK)
        return status;
    return drain(recovery);
}

static enum status reopen(struct recovery *recovery)
{
    struct link *link = link_of(recovery);

    start_afresh(recovery);
    /* Finding a reader that is out of range takes too long for a call to wait. */
    if (link->info.detachable)
        turns_set_health(recovery->turns, HEALTH_DOWN);
    device_yield(link);
    poller_resume(&link->poller, ST_GONE);
    link->advice[0] = '\0';
    link->leave_alone = false;

    enum status status = link->ops->connect(link);

    if (status != ST_OK)
        return status;
    return drain(recovery);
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

    return interruption != ST_OK ? interruption : link->fault;
}

/* The reader is back when every slot answers GetSlotStatus, whatever it says. */
static enum status probe(struct recovery *recovery)
{
    const struct link *link = link_of(recovery);
    enum status status = link_state(link);
    enum ccid_card ignored = CCID_CARD_ABSENT;

    if (status == ST_OK && recovery->ccid->unfinished_slot != CCID_NO_SLOT)
        return ST_TIMEOUT;
    for (unsigned i = 0; i < link->info.descriptor.slot_count && status == ST_OK; i++)
        status = ccid_get_slot_status(recovery->ccid, (uint8_t)i, &ignored);
    if (status != ST_OK)
        return status;
    return link_state(link);
}

static enum status try_rung(struct recovery *recovery, enum rung rung)
{
    enum status status = ladder[rung].step(recovery);

    if (status != ST_OK)
        return status;
    status = probe(recovery);
    if (rung < RUNG_ABORT || !status_is_link_fault(status) || status == ST_GONE)
        return status;
    /* A reader that answers wrongly at once may only need a moment, which costs no session. */
    clock_sleep(FIRST_RETRY_MS);
    /* An ACR1552U comes out of a reset deaf to everything but Abort. */
    if (recovery->ccid->unfinished_slot != CCID_NO_SLOT && abort_command(recovery) != ST_OK)
        return status;
    return probe(recovery);
}

static void note_cause(struct recovery *recovery, enum status cause, bool is_fault)
{
    recovery->cause = cause;
    if (is_fault)
        counters_add_error(device_counters(link_of(recovery)), cause);
}

static enum status climb(struct recovery *recovery, enum rung *rung)
{
    for (;;) {
        enum status status = try_rung(recovery, *rung);

        if (status == ST_OK || status == ST_CLOSING || *rung == RUNG_REOPEN)
            return status;
        /* A serial or Bluetooth reader begins unconnected, which is no fault. */
        if (recovery->cause == ST_OK && status_is_link_fault(status))
            note_cause(recovery, status, !link_of(recovery)->info.detachable);
        *rung = status == ST_GONE ? RUNG_REOPEN : *rung + 1;
    }
}

static const char *advice_for(const struct recovery *recovery)
{
    const struct link *link = link_of(recovery);

    if (link->advice[0] != '\0')
        return link->advice;
    if (link->info.detachable)
        return "check that it is on and connected";
    if (recovery->reset_postponed)
        return reset_must_wait;
    return recovery->resets > 0 ? cut_the_power : "replug it if it does not come back";
}

static void give_advice(struct recovery *recovery, enum status status)
{
    const struct link_info *info = &link_of(recovery)->info;
    const char *advice = advice_for(recovery);

    /* Once for each incident, and once more if a reset that had to wait has not helped. */
    if (recovery->advice != NULL &&
        (recovery->advice != reset_must_wait || advice == reset_must_wait))
        return;
    recovery->advice = advice;
    log_error(info->label, "the %s is not working (%s): %s. The driver %s", info->model->name,
              status_text(status), advice,
              link_of(recovery)->leave_alone
                  ? "tries again every 5 minutes, and when pcscd restarts"
                  : "keeps trying");
}

static void back_off(struct recovery *recovery, enum status status)
{
    struct link *link = link_of(recovery);
    bool absent = link->info.detachable || status == ST_GONE;
    bool needs_operator = status == ST_CLAIMED || status == ST_DENIED;
    int64_t pause_ms = doubled(FIRST_RETRY_MS, recovery->failed_attempts);
    int64_t longest_ms = absent ? LONGEST_ABSENT_RETRY_MS : LONGEST_RETRY_MS;

    recovery->failed_attempts++;
    recovery->retry_at = clock_in(earlier(pause_ms, longest_ms));
    if (link->leave_alone)
        recovery->retry_at = clock_in(LEAVE_ALONE_MS);
    if (needs_operator || status == ST_NO_ROUTE)
        link->connecting_until = 0;
    device_note_problem(link, status, advice_for(recovery));
    start_afresh(recovery);
    turns_set_health(recovery->turns, HEALTH_DOWN);
    if (!needs_operator && !clock_passed(clock_after(recovery->began, PASSING_MS)))
        return;
    if (!link->info.detachable)
        recovery->tell(recovery->listener, NEWS_UNREACHABLE);
    give_advice(recovery, status);
}

static void report_recovery(const struct recovery *recovery, enum rung rung)
{
    const struct link_info *info = &link_of(recovery)->info;
    bool plain_start = !recovery->has_been_up && (rung == RUNG_DRAIN || info->detachable);
    bool routine = recovery->cause == ST_NO_CARD && rung <= RUNG_ABORT;

    if (!plain_start && !routine)
        device_counters(link_of(recovery))->recoveries[rung]++;
    if (recovery->strikes > MAX_FAULTS)
        return; /* The log has said that the reader is not working, and it will fail again. */
    if (recovery->advice != NULL)
        log_error(info->label, "the %s is working again", info->model->name);
    else if (plain_start)
        log_info(info->label, "the %s is ready", info->model->name);
    else
        log_line(routine ? LOG_LEVEL_INFO : LOG_LEVEL_ERROR, info->label, "%s; recovered by %s",
                 recovery->cause == ST_NO_CARD ? "the card left during a command"
                                               : status_text(recovery->cause),
                 ladder[rung].remedy);
}

static void resume(struct recovery *recovery, enum rung rung)
{
    report_recovery(recovery, rung);
    recovery->has_been_up = true;
    recovery->retry_at = clock_now();
    recovery->demanded = false;
    device_set_failed(link_of(recovery), false);
    turns_set_health(recovery->turns, HEALTH_UP);
    recovery->tell(recovery->listener, NEWS_RECOVERED);
}

static void settle_blame(struct recovery *recovery)
{
    const struct link_info *info = &link_of(recovery)->info;

    recovery->blame = 0;
    if (recovery->reset_postponed)
        return;
    count_reset(recovery);
    if (recovery->resets == 2)
        log_error(info->label, "the %s still fails every card command: %s", info->model->name,
                  info->detachable ? "switch it off and on" : cut_the_power);
}

void recovery_run(struct recovery *recovery)
{
    enum rung rung = is_to_blame(recovery) ? RUNG_RESET : RUNG_DRAIN;

    if (link_state(link_of(recovery)) == ST_GONE)
        rung = RUNG_REOPEN;

    enum status status = climb(recovery, &rung);

    if (status == ST_OK)
        resume(recovery, rung);
    else if (status != ST_CLOSING)
        back_off(recovery, status);
    if (is_to_blame(recovery))
        settle_blame(recovery);
}

static void begin_incident(struct recovery *recovery, enum status cause)
{
    if (clock_passed(clock_after(recovery->retry_at, MEMORY_MS)))
        recovery->strikes = 0;
    if (recovery->strikes == 0 && recovery->blame == 0)
        recovery->resets = 0;
    if (recovery->strikes <= MAX_FAULTS) {
        recovery->began = clock_now();
        recovery->failed_attempts = 0;
        recovery->advice = NULL;
        recovery->reset_postponed = false;
    }
    if (cause != ST_NO_CARD)
        recovery->strikes++;
    recovery->retry_at = 0;
    note_cause(recovery, cause, status_is_link_fault(cause));
}

void recovery_consider(struct recovery *recovery, enum status status)
{
    struct link *link = link_of(recovery);
    enum status fault = link_state(link);

    if (status_is_link_fault(status))
        fault = status;
    if (fault == ST_OK && is_to_blame(recovery))
        fault = ST_FAILS_COMMANDS;
    if (recovery->turns->health != HEALTH_UP || fault == ST_CLOSING ||
        (fault == ST_OK && recovery->ccid->unfinished_slot == CCID_NO_SLOT))
        return;
    /* A suspend switches every card off, but only the antenna has a transfer for it to end. */
    if (fault == ST_GONE && link->info.first_position == 0)
        device_share_loss(link);
    begin_incident(recovery, fault != ST_OK ? fault : status);
    /* A reader that fails as soon as it has recovered gets pauses, like one that stays dead. */
    if (recovery->strikes > MAX_FAULTS)
        back_off(recovery, recovery->cause);
    else
        turns_set_health(recovery->turns, HEALTH_RECOVERING);
}

bool recovery_blame(struct recovery *recovery, bool first_since_power_up)
{
    if (clock_passed(clock_after(recovery->blamed_at, MEMORY_MS)))
        recovery->blame = 0;
    if (first_since_power_up || clock_passed(clock_after(recovery->blamed_at, PASSING_MS))) {
        recovery->blame++;
        recovery->blamed_at = clock_now();
    }
    return is_to_blame(recovery);
}
