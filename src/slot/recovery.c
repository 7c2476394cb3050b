/* The one way back from a fault. It restores the link and never repeats a command. */
#include "slot/internal.h"

enum {
    FIRST_RETRY_MS = 100,
    LONGEST_RETRY_MS = 30000,
    LONGEST_DETACHED_RETRY_MS = 5000,
    /* An unplugged reader is closed well within this, and needs no advice. */
    NOTICE_AFTER_MS = 1500,
    /* Incidents further apart than this are not held against the reader. */
    STRIKE_MEMORY_MS = 10000,
    STRIKES_FOR_RESET = 5,
};

enum rung {
    RUNG_DRAIN,
    RUNG_CLEAR_HALT,
    RUNG_ABORT,
    RUNG_RESET,
    RUNG_REOPEN,
};

/* After these the reader has started afresh, and so have its cards. */
static void start_afresh(struct channel *channel)
{
    channel->ccid.unfinished_slot = CCID_NO_SLOT;
    for (unsigned i = 0; i < channel_slot_count(channel); i++)
        tracking_lose_card(&channel->slots[i]);
}

static enum status drain(struct channel *channel)
{
    struct link *link = channel->link;

    ccid_forget(&channel->ccid);
    return link->ops->drain(link, &channel->ccid.reply);
}

static enum status clear_halt(struct channel *channel)
{
    struct link *link = channel->link;

    if (link->ops->clear_halt == NULL)
        return ST_UNSUPPORTED;

    enum status status = link->ops->clear_halt(link);

    return status == ST_OK ? drain(channel) : status;
}

static enum status abort_command(struct channel *channel)
{
    return ccid_abort(&channel->ccid);
}

static enum status reset(struct channel *channel)
{
    if (channel->link->ops->reset == NULL)
        return ST_UNSUPPORTED;
    start_afresh(channel);

    enum status status = device_reset(channel->device, channel->link);

    return status == ST_OK ? drain(channel) : status;
}

static enum status reopen(struct channel *channel)
{
    struct link *link = channel->link;

    start_afresh(channel);
    /* Finding a reader that is out of range takes too long for a call to wait. */
    if (link->facts.detachable)
        channel_set_health(channel, HEALTH_DOWN);
    device_yield(channel->device);
    poller_resume(&link->poller, ST_GONE);
    link->advice[0] = '\0';

    enum status status = link->ops->connect(link);

    return status == ST_OK ? drain(channel) : status;
}

static const struct {
    enum status (*step)(struct channel *channel);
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

static enum status probe(struct channel *channel, struct sighting *sightings)
{
    enum status status = link_state(channel->link);

    if (status == ST_OK && channel->ccid.unfinished_slot != CCID_NO_SLOT)
        return ST_TIMEOUT;
    for (unsigned i = 0; i < channel_slot_count(channel) && status == ST_OK; i++)
        status = tracking_ask(&channel->slots[i], &sightings[i]);
    return status == ST_OK ? link_state(channel->link) : status;
}

static enum status try_rung(struct channel *channel, enum rung rung, struct sighting *sightings)
{
    enum status status = ladder[rung].step(channel);

    if (status != ST_OK)
        return status;
    status = probe(channel, sightings);
    /* An ACR1552U comes out of a reset deaf to everything but Abort. */
    if (status == ST_TIMEOUT && rung > RUNG_ABORT && abort_command(channel) == ST_OK)
        status = probe(channel, sightings);
    return status;
}

static enum status climb(struct channel *channel, enum rung *rung, struct sighting *sightings)
{
    for (;;) {
        enum status status = try_rung(channel, *rung, sightings);

        if (status == ST_OK || status == ST_CLOSING || *rung == RUNG_REOPEN)
            return status;
        if (channel->recovery.cause == ST_OK && status_is_link_fault(status))
            channel->recovery.cause = status;
        *rung = status == ST_GONE ? RUNG_REOPEN : *rung + 1;
    }
}

static void set_unreachable(struct channel *channel, bool unreachable)
{
    for (unsigned i = 0; i < channel_slot_count(channel); i++)
        presence_set_unreachable(&channel->slots[i].presence, unreachable);
}

static void give_notice(struct channel *channel, enum status status)
{
    const struct link *link = channel->link;
    const char *advice = link->facts.detachable ? "check that it is on and connected"
                                                : "replug it if it does not come back";

    channel->recovery.gave_notice = true;
    log_error(channel_label(channel), "the %s is not working (%s): %s. The driver keeps trying",
              link->facts.model->name, status_text(status),
              link->advice[0] != '\0' ? link->advice : advice);
}

static void back_off(struct channel *channel, enum status status)
{
    struct recovery *recovery = &channel->recovery;
    bool detachable = channel->link->facts.detachable;
    unsigned doublings = recovery->failed_attempts < 10 ? recovery->failed_attempts : 10;
    bool needs_operator = status == ST_CLAIMED || status == ST_DENIED;

    recovery->failed_attempts++;
    recovery->retry_at =
        clock_in(earlier((int64_t)FIRST_RETRY_MS << doublings,
                         detachable ? LONGEST_DETACHED_RETRY_MS : LONGEST_RETRY_MS));
    start_afresh(channel);
    channel_set_health(channel, HEALTH_DOWN);
    if (!needs_operator && !clock_passed(clock_after(recovery->began, NOTICE_AFTER_MS)))
        return;
    set_unreachable(channel, !detachable);
    if (!recovery->gave_notice)
        give_notice(channel, status);
}

static void report_recovery(struct channel *channel, enum rung rung)
{
    const struct recovery *recovery = &channel->recovery;
    const char *who = channel_label(channel);
    bool first_contact = recovery->ended == 0;

    if (recovery->strikes > STRIKES_FOR_RESET)
        return; /* It has been said, and it will not last. */
    if (recovery->gave_notice)
        log_error(who, "the %s is working again", channel->link->facts.model->name);
    else if (first_contact && (rung == RUNG_DRAIN || channel->link->facts.detachable))
        log_info(who, "the %s is ready", channel->link->facts.model->name);
    else
        log_line(recovery->routine && rung <= RUNG_ABORT ? LOG_LEVEL_INFO : LOG_LEVEL_ERROR, who,
                 "%s; recovered by %s",
                 recovery->routine ? "the card left during a command"
                                   : status_text(recovery->cause),
                 ladder[rung].remedy);
}

static void resume(struct channel *channel, enum rung rung, const struct sighting *sightings)
{
    struct recovery *recovery = &channel->recovery;

    report_recovery(channel, rung);
    recovery->ended = clock_now();
    if (recovery->strikes <= STRIKES_FOR_RESET) {
        recovery->failed_attempts = 0;
        recovery->gave_notice = false;
    }
    /* The channel is up before any card is shown, since pcscd powers a new card at once. */
    channel_set_health(channel, HEALTH_UP);
    set_unreachable(channel, false);
    for (unsigned i = 0; i < channel_slot_count(channel) && channel->health == HEALTH_UP; i++)
        recovery_consider(channel, tracking_adopt(&channel->slots[i], sightings[i]));
}

void recovery_run(struct channel *channel)
{
    struct sighting sightings[CCID_MAX_SLOTS] = {0};
    enum rung rung = channel->recovery.strikes >= STRIKES_FOR_RESET ? RUNG_RESET : RUNG_DRAIN;

    if (link_state(channel->link) == ST_GONE)
        rung = RUNG_REOPEN;

    enum status status = climb(channel, &rung, sightings);

    if (status == ST_OK)
        resume(channel, rung, sightings);
    else if (status != ST_CLOSING)
        back_off(channel, status);
}

static void count_strike(struct recovery *recovery)
{
    if (clock_passed(clock_after(recovery->ended, STRIKE_MEMORY_MS)))
        recovery->strikes = 0;
    if (recovery->strikes == 0) {
        recovery->failed_attempts = 0;
        recovery->gave_notice = false;
    }
    if (recovery->strikes <= STRIKES_FOR_RESET)
        recovery->began = clock_now();
    recovery->strikes += !recovery->routine;
}

void recovery_consider(struct channel *channel, enum status status)
{
    struct recovery *recovery = &channel->recovery;
    enum status fault = status_is_link_fault(status) ? status : link_state(channel->link);

    if (channel->health != HEALTH_UP || fault == ST_CLOSING ||
        (fault == ST_OK && channel->ccid.unfinished_slot == CCID_NO_SLOT))
        return;
    recovery->routine = fault == ST_OK && status == ST_NO_CARD;
    recovery->cause = fault != ST_OK ? fault : status;
    recovery->retry_at = 0;
    count_strike(recovery);
    /* A reader that fails as soon as it has recovered gets pauses, like one that stays dead. */
    if (recovery->strikes > STRIKES_FOR_RESET)
        back_off(channel, recovery->cause);
    else
        channel_set_health(channel, HEALTH_RECOVERING);
}
