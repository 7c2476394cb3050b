#include "driver/slot/card_state.h"

enum {
    /* pcscd's pause between two rounds, after which libccid and acsccid ask for the status. */
    ROUND_MS = 400,
    /* An ACR1552U's owner reports that a resting tag can read as removed for a split second. */
    LOOK_AGAIN_MS = 200,
    /* The time for a program to reset a SAM that a failure has switched off, as acsccid allows. */
    AFTER_FAILURE_MS = 1000,
    /* The longest that a tap stays hidden if the notifications' transfer hangs after a resume. */
    EMPTY_POLL_MS = 60000,
    /* A SAM is most likely fitted, or a card put right, within the first minute. */
    EAGER_PROBE_MS = 2000,
    EAGER_PROBES = 30,
};

enum meaning {
    NO_CHANGE,
    /* A card has come, unless the status may be describing one that is not there. */
    ARRIVAL,
    EMPTINESS,
    /* The card has gone. Two such answers in a row are a removal. */
    DENIAL,
    /* The card rests, unless the status may be describing one that is not there. */
    REST,
};

/*
 * What an answer to GetSlotStatus means in each phase. "Inactive" denies a powered card because
 * its successor would be inactive (CCID 1.1, section 6.2.6).
 */
static const struct {
    enum meaning absent, inactive, active;
} meanings[] = {
    /* clang-format off */
    [CARD_ABSENT]    = {EMPTINESS, ARRIVAL,   ARRIVAL},
    [CARD_UNPROVEN]  = {EMPTINESS, NO_CHANGE, NO_CHANGE},
    [CARD_WITHDRAWN] = {NO_CHANGE, NO_CHANGE, NO_CHANGE},
    [CARD_NEW]       = {DENIAL,    NO_CHANGE, NO_CHANGE},
    [CARD_MUTE]      = {DENIAL,    REST,      NO_CHANGE},
    [CARD_POWERED]   = {DENIAL,    DENIAL,    NO_CHANGE},
    [CARD_UNPOWERED] = {DENIAL,    REST,      NO_CHANGE},
    /* clang-format on */
};

static enum meaning meaning_of(const struct card_state *card, enum card_event status)
{
    if (status == EVENT_STATUS_ACTIVE)
        return meanings[card->phase].active;
    if (status == EVENT_STATUS_INACTIVE || card->detection.sam_socket)
        return meanings[card->phase].inactive;
    return meanings[card->phase].absent;
}

static instant after_or_never(instant now, int ms)
{
    return ms > 0 ? clock_after(now, ms) : NEVER;
}

static void check_at(struct card_state *card, instant due)
{
    card->check_due = earlier(card->check_due, due);
}

static void probe_later(struct card_state *card, instant now)
{
    card->probe_due = after_or_never(now, card->detection.probe_ms);
    if (card->eager_probes == 0)
        return;
    card->eager_probes--;
    if (card->probe_due != NEVER)
        card->probe_due = earlier(card->probe_due, clock_after(now, EAGER_PROBE_MS));
}

static void enter(struct card_state *card, enum card_phase phase, instant now)
{
    bool empty_socket = card->detection.sam_socket && !card_is_present(phase);

    card->phase = phase;
    card->denied_once = false;
    card->probe_due = NEVER;
    card->eager_probes = 0;
    if (phase == CARD_MUTE || empty_socket) {
        card->eager_probes = EAGER_PROBES;
        probe_later(card, now);
    }
}

/* True if there was a card. The status is asked at once, to find its successor. */
static bool end_session(struct card_state *card, enum card_phase phase, instant now)
{
    bool had_card = card_is_present(card->phase);

    enter(card, phase, now);
    card->has_held_card = true;
    card->notice = NOTICE_EMPTY;
    check_at(card, now);
    return had_card;
}

static void note_notification(struct card_state *card, enum notice notice, instant now)
{
    /* "Empty" stands until the status is asked, since a "full" beside it may be an old one. */
    if (card->notice != NOTICE_EMPTY)
        card->notice = notice;
    check_at(card, now);
    /* A mute card may have been put right. `eager_probes` ends this if every probe is notified. */
    if (card->eager_probes > 0)
        card->probe_due = now;
}

/* Unless the notification and the status agree that a card is there, one more question follows. */
static void close_notice(struct card_state *card, instant now)
{
    bool in_question =
        card->notice == NOTICE_EMPTY || (card->notice == NOTICE_FULL && card->phase == CARD_ABSENT);
    bool probe_will_tell = card->detection.sam_socket || card_wants_probe(*card, now);

    card->notice = NOTICE_NONE;
    if (in_question && !probe_will_tell)
        check_at(card, clock_after(now, LOOK_AGAIN_MS));
}

static bool note_status(struct card_state *card, enum card_event status, instant now)
{
    enum meaning meaning = meaning_of(card, status);
    /* An ACR1552U goes on calling a departed card inactive, until a power-up fails. */
    bool may_linger = card->notice == NOTICE_EMPTY && status == EVENT_STATUS_INACTIVE;

    switch (meaning) {
    case NO_CHANGE:
        break;
    case ARRIVAL:
        card->phase = may_linger || card->detection.sam_socket ? CARD_UNPROVEN : CARD_NEW;
        break;
    case EMPTINESS:
        card->phase = CARD_ABSENT;
        if (card->detection.usb_antenna)
            check_at(card, clock_after(now, EMPTY_POLL_MS));
        break;
    case DENIAL:
        if (card->denied_once)
            return end_session(card, CARD_ABSENT, now);
        check_at(card, now);
        break;
    case REST:
        if (may_linger)
            card->probe_due = now;
        break;
    }
    card->denied_once = meaning == DENIAL;
    if (!card_needs_check(*card, now))
        close_notice(card, now);
    return false;
}

static bool note_power_failure(struct card_state *card, instant now)
{
    switch (card->phase) {
    case CARD_UNPOWERED:
        /* After a failed power-up for SCardConnect, pcscd never asks for power again. */
        return end_session(card, CARD_ABSENT, now);
    case CARD_NEW:
        enter(card, CARD_MUTE, now);
        break;
    case CARD_MUTE:
        probe_later(card, now);
        break;
    case CARD_UNPROVEN:
        card->phase = CARD_ABSENT;
        if (card->detection.sam_socket)
            probe_later(card, now);
        break;
    default:
        return false;
    }
    /* Now even an ACR1552U's status tells a mute card from none. A socket's never does. */
    if (!card->detection.sam_socket)
        check_at(card, now);
    return false;
}

static bool note_unusable_atr(struct card_state *card, instant now)
{
    bool removal = note_power_failure(card, now);

    /* Another try would bring the same ATR. */
    if (card->phase == CARD_MUTE)
        card->probe_due = NEVER;
    return removal;
}

static bool note_power(struct card_state *card, enum card_event event, instant now)
{
    /* pcscd has published the card as mute, and powers up only a card that is new to it. */
    bool show_anew = card->phase == CARD_MUTE && event == EVENT_PROBED;

    if (card_is_present(card->phase) || card->phase == CARD_UNPROVEN)
        enter(card, CARD_POWERED, now);
    return show_anew;
}

static bool note_lost_session(struct card_state *card, instant now)
{
    if (card->phase == CARD_UNPROVEN)
        return note_power_failure(card, now);
    if (card_is_present(card->phase))
        return end_session(card, CARD_ABSENT, now);
    return false;
}

bool card_state_handle(struct card_state *card, enum card_event event, instant now)
{
    switch (event) {
    case EVENT_NOTIFIED_EMPTY:
        note_notification(card, NOTICE_EMPTY, now);
        break;
    case EVENT_NOTIFIED_FULL:
        note_notification(card, NOTICE_FULL, now);
        break;
    case EVENT_CHECK_WANTED:
        check_at(card, now);
        break;
    case EVENT_WAIT_ENDED:
        check_at(card, clock_after(now, ROUND_MS));
        break;
    case EVENT_STATUS_ASKED:
        card->check_due = after_or_never(now, card->detection.poll_ms);
        break;
    case EVENT_STATUS_ACTIVE:
    case EVENT_STATUS_INACTIVE:
    case EVENT_STATUS_ABSENT:
        return note_status(card, event, now);
    case EVENT_CARD_FAILED:
        /* Nothing else tells of a SAM's removal. */
        if (card->detection.sam_socket)
            check_at(card, clock_after(now, AFTER_FAILURE_MS));
        break;
    case EVENT_POWER_ENDING:
        if (card->phase == CARD_POWERED)
            card->phase = CARD_UNPOWERED;
        break;
    case EVENT_POWERED:
    case EVENT_PROBED:
        return note_power(card, event, now);
    case EVENT_POWER_FAILED:
        return note_power_failure(card, now);
    case EVENT_ATR_UNUSABLE:
        return note_unusable_atr(card, now);
    case EVENT_PROBE_POSTPONED:
        if (card->eager_probes > 0)
            card->eager_probes--;
        card->probe_due = clock_after(now, EAGER_PROBE_MS);
        break;
    case EVENT_SESSION_LOST:
        return note_lost_session(card, now);
    case EVENT_WITHDRAWN:
        return end_session(card, CARD_WITHDRAWN, now);
    case EVENT_OFFERED:
        if (card->phase == CARD_WITHDRAWN)
            card->phase = CARD_ABSENT;
        check_at(card, now);
        break;
    }
    return false;
}

void card_state_init(struct card_state *card, struct detection detection, instant now)
{
    *card = (struct card_state){.detection = detection, .check_due = now};
    /* A card may have left before the driver was opened. */
    if (detection.usb_antenna)
        card->notice = NOTICE_EMPTY;
    enter(card, CARD_ABSENT, now);
}

void card_state_set_detection(struct card_state *card, struct detection detection, instant now)
{
    if (detection.poll_ms != card->detection.poll_ms)
        check_at(card, now);
    card->detection = detection;
}

bool card_needs_check(struct card_state card, instant now)
{
    return card.phase != CARD_WITHDRAWN && now >= card.check_due;
}

instant card_next_check(struct card_state card)
{
    if (card.phase == CARD_WITHDRAWN)
        return NEVER;
    return card.phase == CARD_UNPROVEN ? 0 : earlier(card.check_due, card.probe_due);
}

bool card_wants_probe(struct card_state card, instant now)
{
    return card.phase == CARD_UNPROVEN || (card_is_present(card.phase) && now >= card.probe_due);
}
