#include "acsctl/selftest/session.h"

#include "common/card/apdu.h"

#include <reader.h>
#include <string.h>

enum {
    CONNECT_MS = 10000,
};

/* The connection starts exclusive, to prove that no other exists, and then lets others queue. */
LONG session_open(struct connection *session, const char *name)
{
    LONG rv = connection_open(session, name, SCARD_SHARE_EXCLUSIVE, clock_in(CONNECT_MS));

    if (rv == SCARD_S_SUCCESS)
        rv = SCardBeginTransaction(session->handle);
    if (rv == SCARD_S_SUCCESS)
        rv = connection_reconnect(session, SCARD_SHARE_SHARED, SCARD_LEAVE_CARD);
    return rv;
}

void session_close(struct connection *session)
{
    if (session->open)
        connection_reconnect(session, SCARD_SHARE_DIRECT, SCARD_RESET_CARD);
    connection_close(session);
}

LONG session_get_uid(const struct connection *session, struct uid *uid)
{
    *uid = (struct uid){0};

    struct buffer reply = BUFFER_OVER(uid->bytes);
    DWORD protocol =
        session->protocol != SCARD_PROTOCOL_UNDEFINED ? session->protocol : SCARD_PROTOCOL_RAW;
    LONG rv = connection_transmit(session, protocol, APDU_GET_UID, &reply);

    uid->size = apdu_get_uid_result(buffer_bytes(&reply)).size;
    memcpy(uid->refusal, uid->bytes + apdu_reply_data(buffer_bytes(&reply)).size,
           sizeof(uid->refusal));
    return rv == SCARD_S_SUCCESS && uid->size == 0 ? SCARD_E_CARD_UNSUPPORTED : rv;
}

/* An identifier that begins with F is nobody's registered one (ISO 7816-4, 12.2.3). */
LONG session_select_nothing(const struct connection *session, size_t size)
{
    uint8_t apdu[LONGEST_SELECT] = {0};
    uint8_t reply[MAX_BUFFER_SIZE];
    struct buffer start = BUFFER_OVER(apdu);

    put(&start, BYTES(0x00, 0xA4, 0x04, 0x00));
    if (size <= LONGEST_SHORT_SELECT + 1) {
        put_u8(&start, size > LONGEST_SHORT_SELECT ? UINT8_MAX : (uint8_t)(size - 5));
    } else {
        put_u8(&start, 0x00);
        put_be16(&start, (uint16_t)(size - 7));
    }
    put(&start, BYTES(0xF0, 'i', 'f', 'd', '-', 'a', 'c', 's'));
    return connection_transmit(session, session->protocol, (struct bytes){apdu, size},
                               &BUFFER_OVER(reply));
}

LONG session_ask_presence(const struct connection *session, bool *present)
{
    uint8_t value[MAX_BUFFER_SIZE] = {0};
    DWORD size = sizeof(value);
    LONG rv = SCardGetAttrib(session->handle, SCARD_ATTR_ICC_PRESENCE, value, &size);

    *present = rv == SCARD_S_SUCCESS && value[0] != 0;
    return rv == SCARD_W_REMOVED_CARD ? SCARD_S_SUCCESS : rv;
}

LONG session_probe_socket(const struct connection *session)
{
    return connection_control(session, CONTROL_SAM_SWITCH, NO_BYTES, &BUFFER_OF(1));
}

bool uid_equal(const struct uid *a, const struct uid *b)
{
    return bytes_equal((struct bytes){a->bytes, a->size}, (struct bytes){b->bytes, b->size});
}
