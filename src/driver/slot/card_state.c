#include "driver/slot/card_state.h"

enum {
    /* A reader that contradicts itself is asked again, but not at once or for ever. */
    RECHECK_MS = 200,
    KEEP_RECHECKING_MS = 3 * RECHECK_MS,
    /* After a power-up or a failed command, firmware may take a poll or two to find its card. */
    SETTLE_MS = 1000,
    /* A SAM is most likely fitted, or a card put right, within the first minute. */
    EAGER_PROBE_MS = 2000,
    EAGER_PROBES = 30,
};

static instant after_or_never(instant now, int ms)
{
    return ms > 0 ? clock_after(now, ms) : NEVER;
}

static void raise_doubt(struct card_state *card, enum doubt doubt, instant due)
{
    /* The driver's own question gives way, or it would bring a weightier one forward. */
    card->check_due = card->doubt == DOUBT_OWN ? due : earlier(card->check_due, due);
    card->doubt = doubt > card->doubt ? doubt : card->doubt;
}

/* Leaves a doubt about a card alone, whose question may be waiting for the reader to settle. */
static void raise_own_doubt(struct card_state *card, instant now)
{
    if (card->doubt == DOUBT_NONE || !card_is_present(card->phase))
        raise_doubt(card, DOUBT_OWN, now);
}

static void probe_later(struct card_state *card, instant now)
{
    card->probe_due = after_or_never(now, card->detection.probe_ms);
    if (card->probe_due != NEVER && card->eager_probes > 0)
        card->probe_due = earlier(card->probe_due, clock_after(now, EAGER_PROBE_MS));
    card->eager_probes -= card->eager_probes > 0;
}

static void enter(struct card_state *card, enum card_phase phase, instant now)
{
    bool probed = phase == CARD_MUTE || (!card_is_present(phase) && card->detection.sam_socket);

    card->phase = phase;
    card->probe_due = card->burst_ends = NEVER;
    card->eager_probes = probed ? EAGER_PROBES : 0;
    if (probed)
        probe_later(card, now);
}

/* A successor's notification may be lost, and a removal that had none may be the reader's error. */
static bool end_session(struct card_state *card, enum card_phase phase, instant now)
{
    card->in_use = false;
    card->has_held_card = true;
    enter(card, phase, now);
    card->rechecks_until =
        clock_after(now, now < card->rechecks_until ? RECHECK_MS : KEEP_RECHECKING_MS);
    raise_doubt(card, DOUBT_SLIGHT, clock_after(now, RECHECK_MS));
    return true;
}

static void note_notification(struct card_state *card, bool full, instant now)
{
    /* A mute card may have been put right. `eager_probes` ends this if every probe is notified. */
    if (card->eager_probes > 0)
        card->probe_due = now;
    if (card->detection.sam_socket) {
        /* A socket has no card switch, so its notifications are no witnesses. */
        if (card_is_present(card->phase))
            raise_doubt(card, DOUBT_STRONG, now);
        return;
    }
    card->is_restless = now >= card->burst_ends;
    if (card->phase == CARD_POWERED && !card->in_use && card->burst_ends == NEVER)
        card->burst_ends = clock_after(now, RECHECK_MS);
    /* A notification may be ahead of the status, or the status wrong, and no other would come. */
    if (full != card_is_present(card->phase))
        card->rechecks_until = clock_after(now, KEEP_RECHECKING_MS);
    else if (full)
        card->rechecks_until = 0;
    /* "Empty" about an empty slot may be old, so a tap's own notification gets time to follow. */
    raise_doubt(card, full ? DOUBT_NOTIFIED : DOUBT_WITNESSED,
                full || card_is_present(card->phase) ? now : clock_after(now, RECHECK_MS / 4));
}

static void begin_check(struct card_state *card, instant now)
{
    bool polled = card->detection.poll_ms > 0 && !card->detection.polls_are_spare;

    raise_doubt(card, polled ? DOUBT_STRONG : DOUBT_OWN, now);
    /* A question that failed has left its doubt in `asked_with`. */
    card->asked_with = card->doubt > card->asked_with ? card->doubt : card->asked_with;
    card->doubt = DOUBT_NONE;
    card->check_due = after_or_never(now, card->detection.poll_ms);
}

/* A powered card's successor would be inactive (CCID 1.1, section 6.2.6). */
static bool speaks_against_card(const struct card_state *card, enum card_event status)
{
    if (status == EVENT_STATUS_ABSENT && !card->detection.sam_socket)
        return card_is_present(card->phase);
    if (status == EVENT_STATUS_ACTIVE || card->phase != CARD_POWERED)
        return false;
    return card->tells_active ? card->asked_with >= DOUBT_STRONG
                              : card->asked_with >= DOUBT_NOTIFIED && !card->detection.antenna;
}

static bool note_status(struct card_state *card, enum card_event status, instant now)
{
    bool full = status != EVENT_STATUS_ABSENT;
    bool against = speaks_against_card(card, status);
    enum doubt doubt = card->asked_with;

    card->asked_with = DOUBT_NONE;
    card->tells_active |= status == EVENT_STATUS_ACTIVE && card->phase == CARD_POWERED;
    if (against && doubt == DOUBT_WITNESSED) {
        /* An inactive card is the successor, which the next question finds. */
        raise_doubt(card, DOUBT_SLIGHT, full ? now : NEVER);
        return end_session(card, CARD_ABSENT, now);
    }
    if (against) {
        raise_doubt(card, DOUBT_WITNESSED, doubt == DOUBT_OWN ? clock_after(now, SETTLE_MS) : now);
    } else if (card->phase == CARD_ABSENT && (full || card->detection.sam_socket)) {
        card->phase = card->detection.sam_socket ? CARD_UNPROVEN : CARD_NEW;
        card->rechecks_until = 0;
    } else if (now < card->rechecks_until) {
        raise_doubt(card, DOUBT_SLIGHT, clock_after(now, RECHECK_MS));
    }
    return false;
}

static void note_reply(struct card_state *card, enum card_event event, instant now)
{
    /* A program that is using the card may have switched the field off. Its next APDU will tell. */
    bool in_session = card->in_use && card->phase == CARD_POWERED;

    if (!in_session && !card->detection.sam_socket &&
        (event != EVENT_REPLY_EMPTY) != card_is_present(card->phase))
        raise_own_doubt(card, now);
    /* The card's answer tells as much as a spare poll or a question that is not yet due. */
    if (in_session && event == EVENT_CARD_ANSWERED && card->detection.polls_are_spare &&
        now >= card->rechecks_until && now < card->check_due) {
        card->doubt = DOUBT_NONE;
        card->check_due = after_or_never(now, card->detection.poll_ms);
    }
}

/* A doubt that is not yet due lapses, since programs recover from a failure by a cold reset. */
static void note_power_wanted(struct card_state *card, instant now)
{
    card->doubt = now < card->check_due ? DOUBT_NONE : card->doubt;
    raise_doubt(card, DOUBT_OWN, now);
}

static bool note_power_failure(struct card_state *card, enum card_event event, instant now)
{
    /* After a failed power-up for SCardConnect, pcscd has no ATR and never asks for power again. */
    if (card->phase == CARD_UNPOWERED)
        return end_session(card, CARD_ABSENT, now);
    if (card->phase == CARD_NEW)
        enter(card, CARD_MUTE, now);
    else if (card->phase == CARD_MUTE || card->phase == CARD_UNPROVEN)
        probe_later(card, now);
    if (card->phase == CARD_UNPROVEN)
        card->phase = CARD_ABSENT;
    else if (card->phase == CARD_MUTE && event == EVENT_ATR_UNUSABLE)
        card->probe_due = NEVER;
    return false;
}

static bool note_power(struct card_state *card, enum card_event event, instant now)
{
    /* pcscd has published the card as mute, and powers up only a card that is new to it. */
    bool show_anew = card->phase == CARD_MUTE && event == EVENT_PROBED;

    if (card_is_present(card->phase) || card->phase == CARD_UNPROVEN)
        enter(card, CARD_POWERED, now);
    /* Now is the time to learn whether the reader calls a powered card active. */
    if (!card->tells_active)
        raise_own_doubt(card, now);
    return show_anew;
}

static void note_use(struct card_state *card, enum card_event event, instant now)
{
    card->in_use = event != EVENT_DISCONNECTED && card_is_present(card->phase);
    card->burst_ends = NEVER;
    /* libccid and acsccid ask 400 ms after a disconnect, which makes up for a lost notification. */
    if (event == EVENT_DISCONNECTED && card->detection.polls_are_spare)
        raise_doubt(card, DOUBT_STRONG, clock_after(now, 2L * RECHECK_MS));
}

bool card_state_handle(struct card_state *card, enum card_event event, instant now)
{
    switch (event) {
    case EVENT_NOTIFIED_EMPTY:
    case EVENT_NOTIFIED_FULL:
        note_notification(card, event == EVENT_NOTIFIED_FULL, now);
        break;
    case EVENT_NOTIFIED_NO_CHANGE:
        raise_own_doubt(card, now);
        break;
    case EVENT_STATUS_ASKED:
        begin_check(card, now);
        break;
    case EVENT_STATUS_ACTIVE:
    case EVENT_STATUS_INACTIVE:
    case EVENT_STATUS_ABSENT:
        return note_status(card, event, now);
    case EVENT_REPLY_FULL:
    case EVENT_REPLY_EMPTY:
    case EVENT_CARD_ANSWERED:
        note_reply(card, event, now);
        break;
    case EVENT_CARD_FAILED:
        raise_doubt(card, DOUBT_STRONG, clock_after(now, SETTLE_MS));
        break;
    case EVENT_CHECK_WANTED:
    case EVENT_CHANGE_SUSPECTED:
        raise_doubt(card, event == EVENT_CHECK_WANTED ? DOUBT_SLIGHT : DOUBT_STRONG, now);
        break;
    case EVENT_POWER_WANTED:
        note_power_wanted(card, now);
        break;
    case EVENT_POWER_ENDING:
        card->phase = card->phase == CARD_POWERED ? CARD_UNPOWERED : card->phase;
        break;
    case EVENT_POWERED:
    case EVENT_PROBED:
        return note_power(card, event, now);
    case EVENT_POWER_FAILED:
    case EVENT_ATR_UNUSABLE:
        return note_power_failure(card, event, now);
    case EVENT_PROBE_POSTPONED:
        probe_later(card, now);
        card->probe_due = clock_after(now, EAGER_PROBE_MS);
        break;
    case EVENT_USED:
    case EVENT_DISCONNECTED:
        note_use(card, event, now);
        break;
    case EVENT_SESSION_LOST:
        if (card->phase == CARD_UNPROVEN)
            return note_power_failure(card, event, now);
        return card_is_present(card->phase) && end_session(card, CARD_ABSENT, now);
    case EVENT_WITHDRAWN:
        return end_session(card, CARD_WITHDRAWN, now);
    case EVENT_OFFERED:
        card->phase = card->phase == CARD_WITHDRAWN ? CARD_ABSENT : card->phase;
        raise_doubt(card, DOUBT_SLIGHT, now);
        break;
    }
    return false;
}

void card_state_init(struct card_state *card, struct detection detection, instant now)
{
    *card = (struct card_state){.detection = detection, .doubt = DOUBT_SLIGHT, .check_due = now};
    enter(card, CARD_ABSENT, now);
    card->rechecks_until = detection.polls_are_spare ? clock_after(now, RECHECK_MS) : 0;
}

bool card_is_in_doubt(struct card_state card, instant now)
{
    return card.doubt != DOUBT_NONE && now >= card.check_due;
}

instant card_next_check(struct card_state card)
{
    if (card.phase == CARD_WITHDRAWN)
        return NEVER;
    return card.phase == CARD_UNPROVEN ? 0 : earlier(card.check_due, card.probe_due);
}

bool card_wants_probe(struct card_state card, instant now)
{
    return card.phase == CARD_UNPROVEN || (card.phase == CARD_MUTE && now >= card.probe_due);
}
