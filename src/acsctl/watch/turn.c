#include "acsctl/watch/turn.h"

#include "acsctl/reader/card.h"

/* Selecting an application, a system or a sector would end another program's session. */
static bool would_disturb(const SCARD_READERSTATE *state)
{
    const struct tag_kind *kind = tag_kind_of(slot_atr(state));

    return state->dwEventState & SCARD_STATE_EXCLUSIVE ||
           (state->dwEventState & SCARD_STATE_INUSE && kind != &type2_kind && kind != &type5_kind);
}

static bool await_turn(const char *name, struct error *error)
{
    instant deadline = clock_in(BUSY_WAIT_MS);
    SCARD_READERSTATE state = slot_status(name);

    while (would_disturb(&state) && !clock_passed(deadline)) {
        subprocess_pause(clock_in(TURN_POLL_MS));
        state = slot_status(name);
    }
    return !would_disturb(&state) ||
           error_set(error, NO_READER, "another program is using the tag");
}

static bool is_still_there(const SCARD_READERSTATE *state, struct error *error)
{
    return card_is_same(state) || error_set(error, NO_CARD, "the tag has left");
}

bool session_begin_in_turn(struct tag_session *session, const SCARD_READERSTATE *state,
                           enum family_id family, struct error *error)
{
    if (!await_turn(state->szReader, error) || !is_still_there(state, error) ||
        !tag_session_begin(session, state->szReader, family, true, error))
        return false;
    /* The card may have been swapped while the session waited for its transaction. */
    if (is_still_there(state, error))
        return true;
    tag_session_end(session);
    return false;
}
