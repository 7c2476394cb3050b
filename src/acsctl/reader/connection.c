#include "acsctl/reader/connection.h"

#include "acsctl/reader/connect_timeout.h"
#include "acsctl/reader/subprocess.h"

enum {
    /* Connecting powers the card, and ISO 7816-3 lets the slowest ATR take 35 s. */
    POWER_UP_MS = 40000
};

static LONG open_once(struct connection *connection, const char *name, DWORD share_mode,
                      instant deadline)
{
    DWORD protocols = share_mode == SCARD_SHARE_DIRECT ? 0 : SCARD_PROTOCOL_ANY;
    int socket = -1;
    LONG rv = connect_timeout_establish(&connection->context, &socket);

    connection->open = false;
    if (rv != SCARD_S_SUCCESS)
        return rv;
    connect_timeout_arm(socket, deadline);
    rv = SCardConnect(connection->context, name, share_mode, protocols, &connection->handle,
                      &connection->protocol);
    if (connect_timeout_disarm())
        rv = SCARD_E_SHARING_VIOLATION;
    connection->open = rv == SCARD_S_SUCCESS;
    if (!connection->open)
        SCardReleaseContext(connection->context);
    return rv;
}

LONG connection_open_direct(struct connection *connection, const char *name)
{
    return open_once(connection, name, SCARD_SHARE_DIRECT, NEVER);
}

/* pcscd tells nobody when a program lets go, and logs an error for each refused connection. */
LONG connection_open_in_turn(struct connection *connection, const char *name, struct slot_turn turn)
{
    LONG rv = SCARD_E_SHARING_VIOLATION;

    connection->open = false;
    slots_reach_pcscd();
    subprocess_pause(turn.start);
    for (;;) {
        DWORD flags = slot_status(name).dwEventState;

        connection->is_shared = (flags & SCARD_STATE_INUSE) != 0;
        if (!(flags & SCARD_STATE_EXCLUSIVE))
            rv = connection_open_direct(connection, name);
        if (rv != SCARD_E_SHARING_VIOLATION || clock_passed(turn.deadline))
            return rv;
        subprocess_pause(clock_in(TURN_POLL_MS));
    }
}

LONG connection_open(struct connection *connection, const char *name, DWORD share_mode,
                     instant deadline)
{
    LONG rv = SCARD_S_SUCCESS;

    do
        rv = open_once(connection, name, share_mode, deadline);
    while (connection_should_retry(rv, deadline));
    return rv;
}

LONG connection_begin_transaction(struct connection *connection, const char *name, bool in_use)
{
    LONG rv = connection_open(connection, name, SCARD_SHARE_SHARED,
                              clock_in(in_use ? BUSY_WAIT_MS : POWER_UP_MS));
    instant deadline = clock_in(BUSY_WAIT_MS);

    if (rv != SCARD_S_SUCCESS)
        return rv;
    do {
        rv = SCardBeginTransaction(connection->handle);
        /* Nothing has been sent yet, so another program's reset has spoilt nothing. */
        if (rv == SCARD_W_RESET_CARD) {
            connection_reconnect(connection, SCARD_SHARE_SHARED, SCARD_LEAVE_CARD);
            rv = SCARD_E_SHARING_VIOLATION;
        }
    } while (connection_should_retry(rv, deadline));
    return rv;
}

LONG connection_reconnect(struct connection *connection, DWORD share_mode, DWORD how)
{
    return SCardReconnect(connection->handle, share_mode,
                          share_mode == SCARD_SHARE_DIRECT ? 0 : SCARD_PROTOCOL_ANY, how,
                          &connection->protocol);
}

LONG connection_atr(const struct connection *connection, struct buffer *atr)
{
    DWORD size = atr->capacity;
    LONG rv = SCardStatus(connection->handle, NULL, NULL, NULL, NULL, atr->data, &size);

    atr->size = rv == SCARD_S_SUCCESS ? size : 0;
    return rv;
}

void connection_close(struct connection *connection)
{
    if (!connection->open)
        return;
    SCardDisconnect(connection->handle, SCARD_LEAVE_CARD);
    SCardReleaseContext(connection->context);
    connection->open = false;
}

bool connection_should_retry(LONG rv, instant deadline)
{
    if (rv != SCARD_E_SHARING_VIOLATION || clock_passed(deadline))
        return false;
    clock_sleep(BUSY_RETRY_MS);
    return true;
}

LONG connection_control_once(const struct connection *connection, enum control_function function,
                             struct bytes input, struct buffer *output)
{
    DWORD size = 0;
    LONG rv = SCardControl(connection->handle, PCSCLITE_CODE(function), input.data, input.size,
                           output->data, output->capacity, &size);

    output->size = rv == SCARD_S_SUCCESS ? size : 0;
    return rv;
}

LONG connection_control(const struct connection *connection, enum control_function function,
                        struct bytes input, struct buffer *output)
{
    instant deadline = clock_in(BUSY_WAIT_MS);
    LONG rv = SCARD_S_SUCCESS;

    do
        rv = connection_control_once(connection, function, input, output);
    while (connection_should_retry(rv, deadline));
    return rv;
}

LONG connection_attribute(const struct connection *connection, DWORD tag, struct buffer *value)
{
    instant deadline = clock_in(BUSY_WAIT_MS);
    LONG rv = SCARD_S_SUCCESS;

    do {
        DWORD size = value->capacity;

        rv = SCardGetAttrib(connection->handle, tag, value->data, &size);
        value->size = rv == SCARD_S_SUCCESS ? size : 0;
    } while (connection_should_retry(rv, deadline));
    return rv;
}

LONG connection_transmit(const struct connection *connection, DWORD protocol, struct bytes command,
                         struct buffer *reply)
{
    SCARD_IO_REQUEST header = {.dwProtocol = protocol, .cbPciLength = sizeof(header)};
    DWORD size = reply->capacity;
    LONG rv = SCardTransmit(connection->handle, &header, command.data, command.size, NULL,
                            reply->data, &size);

    reply->size = rv == SCARD_S_SUCCESS ? size : 0;
    return rv;
}
