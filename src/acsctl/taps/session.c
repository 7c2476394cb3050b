#include "acsctl/taps/session.h"

enum {
    /* Fewer bytes take only a moment. */
    LEAST_BYTES_FOR_PROGRESS = 256,
};

static bool succeeded(const struct tag_session *session, LONG rv, struct error *error)
{
    if (rv == SCARD_S_SUCCESS)
        return true;
    if (rv == SCARD_E_NO_SMARTCARD || rv == SCARD_W_REMOVED_CARD)
        return error_set(error, NO_CARD, "the tag has left");
    if (rv == SCARD_E_SHARING_VIOLATION)
        return error_set(error, NO_READER, "\"%s\" is held by another program", session->slot_name);
    return error_set(error, READER_FAILED, "the tag cannot be reached (%s)",
                     pcsc_stringify_error(rv));
}

static bool transmit(void *context, struct bytes command, struct buffer *reply, struct error *error)
{
    const struct tag_session *session = context;

    return succeeded(
        session,
        connection_transmit(&session->connection, session->connection.protocol, command, reply),
        error);
}

static bool reset(void *context, struct error *error)
{
    struct tag_session *session = context;

    clock_sleep(family_table_of(session->port.family)->rest_after_refusal_ms);

    LONG rv = connection_reconnect(&session->connection, SCARD_SHARE_SHARED, SCARD_RESET_CARD);

    /* Until pcscd has noticed that a tag has left, it calls that tag unresponsive. */
    return succeeded(session, rv == SCARD_W_UNRESPONSIVE_CARD ? SCARD_W_REMOVED_CARD : rv, error);
}

static bool is_success(const struct buffer *reply)
{
    return apdu_status_word(buffer_bytes(reply)) == SW_OK;
}

/* Without a card, only an escape gets through. */
static bool reaches_reader(struct tag_session *session, struct bytes command)
{
    struct buffer reply = BUFFER_OF(TAG_FRAME_SIZE);

    if (transmit(session, command, &reply, IGNORED))
        return is_success(&reply);
    if (connection_control(&session->connection, CONTROL_ESCAPE, command, &reply) !=
        SCARD_S_SUCCESS)
        return false;
    return is_success(&reply);
}

static void tell_reader(void *context, struct bytes command)
{
    reaches_reader(context, command);
}

static void load_factory_key(void *context, uint8_t key_slot)
{
    struct tag_session *session = context;
    struct bytes command = BYTES(0xFF, 0x82, 0x00, key_slot, 6, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF);

    if (!reaches_reader(session, command))
        session->may_have_left_key = true;
}

static void progress(void *context, const char *doing, size_t done, size_t total)
{
    struct tag_session *session = context;

    if (!session->shows_progress || total < LEAST_BYTES_FOR_PROGRESS ||
        (int)(100 * done / total) == session->percent_shown)
        return;
    session->percent_shown = (int)(100 * done / total);
    (void)fprintf(stderr, "\r%-9s %3d%%", doing, session->percent_shown);
}

bool tag_session_begin(struct tag_session *session, const char *slot_name, enum family_id family,
                       bool in_use, struct error *error)
{
    *session = (struct tag_session){
        .port = {transmit, reset, tell_reader, load_factory_key, progress, session, family},
        .slot_name = slot_name,
        .atr = BUFFER_OVER(session->atr_storage),
        .percent_shown = -1};

    LONG rv = connection_begin_transaction(&session->connection, slot_name, in_use);

    if (rv == SCARD_S_SUCCESS)
        rv = connection_atr(&session->connection, &session->atr);
    /* Stopping half way would leave a tag empty, or the reader in a session or with a key. */
    if (rv == SCARD_S_SUCCESS)
        signals_block(&session->signals_before);
    else
        connection_close(&session->connection);
    return succeeded(session, rv, error);
}

void tag_session_end(struct tag_session *session)
{
    SCardEndTransaction(session->connection.handle, SCARD_LEAVE_CARD);
    connection_close(&session->connection);
    if (session->percent_shown >= 0)
        (void)fprintf(stderr, "\r%14s\r", "");
    if (session->may_have_left_key)
        note("warning: a key may still be in the reader, where any program can use it; unplugging "
             "the reader clears it");
    signals_restore(&session->signals_before);
}
