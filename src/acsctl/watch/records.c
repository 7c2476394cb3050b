#include "acsctl/watch/records.h"

#include "acsctl/ndef/ndef.h"
#include "acsctl/taps/session.h"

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

static json_t *read_records(struct tag_session *session, const struct tag_keys *keys,
                            struct error *error)
{
    struct tag *tag = tag_open(&session->port, buffer_bytes(&session->atr), keys, FOR_READING);
    struct ndef_tag *ndef = ndef_open(tag);
    json_t *records = ndef_read_records(ndef);

    ndef_free(ndef);
    tag_close(tag);
    *error = tag->error;
    tag_free(tag);
    return records;
}

void ndef_send_records(const SCARD_READERSTATE *state, enum family_id family,
                       const struct tag_keys *keys)
{
    struct error error = {.exit_code = NO_CARD, .text = "the tag has left"};
    struct tag_session session;
    json_t *records = NULL;

    if (await_turn(state->szReader, &error) && card_is_same(state) &&
        tag_session_begin(&session, state->szReader, family, true, &error)) {
        /* The tag may have been swapped while the session waited for its transaction. */
        records = card_is_same(state) ? read_records(&session, keys, &error) : NULL;
        tag_session_end(&session);
    }
    card_send(json_pack("{s:o?, s:o}", "records", records, "records_error",
                        json_text(records == NULL ? error.text : NULL)));
}
