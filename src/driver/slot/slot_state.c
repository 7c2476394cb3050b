#include "driver/slot/slot_state.h"

/*
 * pcscd holds no lock across three races. SCardTransmit checks the handle and calls the driver
 * later, so an APDU may arrive after its card's removal was published. After IFD_ICC_NOT_PRESENT it
 * marks the slot empty, which would hide a card that was published just before. So no card is shown
 * for this long after either. And after a program's power action pcscd marks the slot full, which
 * would undo a removal for good. So no removal is shown for this long after one.
 *
 * That narrows the races and cannot close them: a thread of pcscd's that is held up for longer, as
 * on a badly overloaded machine, still loses. Nor can a driver help a program whose call overlaps
 * another program's power-down. pcscd may not tell it of that, and a swap just then stays hidden.
 */
enum {
    LATE_THREAD_MS = 100
};

static instant card_shown_from(const struct slot_state *state)
{
    return later(state->late_apdus_until, state->late_empty_mark_until);
}

static void show_removal(struct slot_state *state)
{
    if (state->reported == REPORTED_CARD)
        state->reported = REPORTED_REMOVAL_DUE;
}

bool slot_state_card_event(struct slot_state *state, enum card_event event, instant now)
{
    bool removal = card_state_handle(&state->card, event, now);

    if (removal) {
        state->connected = false;
        show_removal(state);
    }
    return removal;
}

static void end_round(struct slot_state *state, instant now)
{
    if (state->reported != REPORTED_REMOVAL)
        return;
    state->reported = REPORTED_EMPTY;
    /* Only now has pcscd ended the last card's handles, so the time counts from here. */
    state->late_apdus_until = later(state->late_apdus_until, clock_after(now, LATE_THREAD_MS));
}

static void begin_round(struct slot_state *state, bool may_fail, instant now)
{
    bool empty = state->reported == REPORTED_EMPTY;

    if (state->reported == REPORTED_REMOVAL_DUE)
        state->reported = REPORTED_REMOVAL;
    else if (empty && card_is_present(state->card.phase) && now >= card_shown_from(state))
        state->reported = REPORTED_CARD;
    else if (may_fail && (empty || state->reported == REPORTED_UNAVAILABLE))
        state->reported = state->unreachable ? REPORTED_UNAVAILABLE : REPORTED_EMPTY;
}

/* pcscd drops a reader whose first answer is an error, so such a round never fails. */
static void change_round_without_wait(struct slot_state *state, instant now)
{
    end_round(state, now);
    begin_round(state, false, now);
}

void slot_state_pcscd_event(struct slot_state *state, enum pcscd_event event, instant now)
{
    switch (event) {
    case PCSCD_WAITS:
        state->waiting = true;
        end_round(state, now);
        break;
    case PCSCD_WAKES:
        state->waiting = false;
        begin_round(state, true, now);
        break;
    case PCSCD_WATCHES:
        state->watched = true;
        change_round_without_wait(state, now);
        break;
    case PCSCD_POLLS:
        change_round_without_wait(state, now);
        break;
    case PCSCD_SET_PROTOCOL:
        state->connected = true;
        break;
    case PCSCD_TOLD_NO_CARD:
        state->late_empty_mark_until = clock_after(now, LATE_THREAD_MS);
        show_removal(state);
        break;
    case PCSCD_SWITCHED_POWER:
        state->late_full_mark_until = clock_after(now, LATE_THREAD_MS);
        break;
    case PCSCD_DROPS_READER:
        state->late_apdus_until = NEVER;
        show_removal(state);
        break;
    case PCSCD_DROPPED_READER:
        state->reported = REPORTED_DROPPED;
        break;
    }
}

enum presence_answer slot_state_answer(const struct slot_state *state)
{
    if (state->reported == REPORTED_UNAVAILABLE || state->reported == REPORTED_DROPPED)
        return PRESENCE_UNKNOWN;
    return state->reported == REPORTED_CARD ? PRESENCE_PRESENT : PRESENCE_ABSENT;
}

instant slot_state_answer_due(const struct slot_state *state)
{
    bool removal = state->reported == REPORTED_REMOVAL_DUE || state->reported == REPORTED_REMOVAL;

    return removal ? state->late_full_mark_until : 0;
}

instant slot_state_next_news(const struct slot_state *state)
{
    switch (state->reported) {
    case REPORTED_REMOVAL_DUE:
        return 0;
    case REPORTED_EMPTY:
        if (card_is_present(state->card.phase))
            return card_shown_from(state);
        return state->unreachable ? 0 : NEVER;
    case REPORTED_UNAVAILABLE:
        return state->unreachable ? NEVER : 0;
    default:
        return NEVER;
    }
}

bool slot_state_is_published(struct slot_state state)
{
    return !state.watched || (state.waiting && slot_state_next_news(&state) == NEVER);
}

/* SCARD_PROTOCOL_RAW passes pcscd whether or not it has published a card. */
static enum admission admit_raw(const struct slot_state *state, instant now)
{
    bool empty = state->reported == REPORTED_EMPTY;

    /* The reader answers some commands by itself, and knows best which. */
    if (empty && !card_is_present(state->card.phase))
        return ADMITTED;
    /* A card that waits to be shown is served, since each "no card" would make it wait longer. */
    if (state->reported == REPORTED_CARD || (empty && now >= state->late_apdus_until))
        return state->card.phase == CARD_NEW ? ADMITTED_AFTER_PROBE : ADMITTED;
    return REFUSED_NO_CARD;
}

enum admission slot_state_admit(const struct slot_state *state, enum transmit_protocol protocol,
                                instant now)
{
    if (protocol == TRANSMIT_RAW)
        return admit_raw(state, now);
    if (state->reported == REPORTED_EMPTY && card_is_present(state->card.phase))
        return REFUSED_LATE;
    if (state->reported != REPORTED_CARD)
        return REFUSED_NO_CARD;
    /* pcscd says T=0 for a direct handle with no protocol, but T=1 only after it has set that. */
    return protocol == TRANSMIT_T1 && !state->connected ? REFUSED_LATE : ADMITTED;
}
