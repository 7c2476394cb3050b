#include "acsctl/reader/card.h"

#include "common/card/apdu.h"
#include "common/card/card_name.h"

#include <reader.h>
#include <stdlib.h>

enum {
    /* The longest time from the driver's finding a SAM until pcscd shows it to applications. */
    SAM_PUBLISHED_WITHIN_MS = 3000
};

json_t *card_json(const SCARD_READERSTATE *state, bool contactless)
{
    struct bytes atr = slot_atr(state);

    if (!(state->dwEventState & SCARD_STATE_PRESENT))
        return json_null();
    if (atr.size == 0)
        return json_pack("{s:s, s:n, s:n}", "name", "Mute card", "atr", "uid");
    return json_pack("{s:s, s:o, s:n}", "name", card_describe(atr, contactless).text, "atr",
                     json_hex(atr), "uid");
}

/*
 * The reader answers Get UID by itself, so another program's session with the card is safe. A raw
 * transmit on a direct connection leaves the choice of T=0 or T=1 to that program.
 */
static LONG get_uid(const struct connection *connection, json_t **uid)
{
    struct buffer reply = BUFFER_OF(MAX_BUFFER_SIZE);
    LONG rv = connection_transmit(connection, SCARD_PROTOCOL_RAW, APDU_GET_UID, &reply);
    struct bytes result = apdu_get_uid_result(buffer_bytes(&reply));

    if (result.size > 0)
        *uid = json_hex(result);
    if (bytes_equal(buffer_bytes(&reply), BYTES(0x63, 0x00)))
        return SCARD_W_UNPOWERED_CARD;
    return rv;
}

/* pcscd goes on showing the ATR of a card that it has switched off, but the driver does not. */
static LONG get_uid_if_powered(const struct connection *connection, json_t **uid)
{
    struct buffer atr = BUFFER_OF(MAX_BUFFER_SIZE);
    LONG rv = connection_attribute(connection, SCARD_ATTR_ATR_STRING, &atr);

    if (rv != SCARD_S_SUCCESS)
        return rv;
    if (atr.size == 0)
        return SCARD_W_UNPOWERED_CARD;
    return get_uid(connection, uid);
}

/*
 * pcscd switches a card off after five idle seconds, and a direct connection does not switch it on.
 * A reset does. It is harmless if no protocol has been chosen, since then no program has a session,
 * and the transaction keeps it so.
 */
static LONG wake_and_get_uid(struct connection *connection, json_t **uid)
{
    LONG rv = SCardBeginTransaction(connection->handle);

    if (rv == SCARD_S_SUCCESS)
        rv = connection_reconnect(connection, SCARD_SHARE_DIRECT, SCARD_LEAVE_CARD);
    if (rv == SCARD_S_SUCCESS && connection->protocol == SCARD_PROTOCOL_UNDEFINED)
        rv = connection_reconnect(connection, SCARD_SHARE_DIRECT, SCARD_RESET_CARD);
    if (rv == SCARD_S_SUCCESS)
        rv = get_uid(connection, uid);
    return rv;
}

bool card_is_same(const SCARD_READERSTATE *state)
{
    DWORD flags = slot_status(state->szReader).dwEventState;

    return flags & SCARD_STATE_PRESENT &&
           slot_event_count(flags) == slot_event_count(state->dwEventState);
}

static LONG read_uid_once(const SCARD_READERSTATE *state, struct slot_turn turn, json_t **uid)
{
    struct connection connection;
    LONG rv = connection_open_in_turn(&connection, state->szReader, turn);

    if (rv != SCARD_S_SUCCESS)
        return rv;
    /*
     * pcscd refuses an exclusive connection while a handle is open, but during a transaction it
     * makes that connection wait. Closing the connection ends the transaction.
     */
    if (!connection.is_shared)
        rv = SCardBeginTransaction(connection.handle);
    /* From now on pcscd fails this handle's calls if the card is swapped. */
    if (rv == SCARD_S_SUCCESS && !card_is_same(state))
        rv = SCARD_W_REMOVED_CARD;
    if (rv == SCARD_S_SUCCESS)
        rv = get_uid_if_powered(&connection, uid);
    if (rv == SCARD_E_NOT_TRANSACTED || rv == SCARD_W_UNPOWERED_CARD)
        rv = wake_and_get_uid(&connection, uid);
    connection_close(&connection);
    /* A reset by another program shows that the card was in use just then. */
    return rv == SCARD_W_RESET_CARD ? SCARD_E_SHARING_VIOLATION : rv;
}

void card_send_uid(const SCARD_READERSTATE *state, struct slot_turn turn)
{
    json_t *uid = NULL;
    LONG rv = SCARD_S_SUCCESS;

    do
        rv = read_uid_once(state, turn, &uid);
    while (connection_should_retry(rv, turn.deadline) && card_is_same(state));
    card_send(json_pack("{s:o?}", "uid", uid));
}

void card_send(json_t *members)
{
    char *text = require_memory(json_dumps(members, JSON_COMPACT));

    subprocess_send(text_bytes(text));
    free(text);
    json_decref(members);
}

bool card_receive(const struct subprocess *subprocess, json_t *card)
{
    struct buffer message;
    bool received = subprocess_receive(subprocess, &message);

    if (received) {
        json_auto_t *members = json_loadb((char *)message.data, message.size, JSON_ALLOW_NUL, NULL);

        json_object_update(card, members);
    }
    buffer_free(&message);
    return received;
}

static void send_uid_soon(void *state)
{
    card_send_uid(state, (struct slot_turn){.deadline = clock_in(BUSY_WAIT_MS)});
}

void card_add_uid(SCARD_READERSTATE state, json_t *card)
{
    struct subprocess *subprocess = subprocess_start(send_uid_soon, &state, 0);

    if (subprocess_wait(subprocess, clock_in(BUSY_WAIT_MS)))
        card_receive(subprocess, card);
    subprocess_drop(subprocess);
}

static bool driver_finds_sam(struct device *device, size_t slot_index)
{
    const struct connection *connection = device_connect(device, slot_index, IGNORED);
    struct buffer present = BUFFER_OF(1);

    if (connection != NULL)
        connection_control(connection, CONTROL_SAM_SWITCH, NO_BYTES, &present);
    connection_close(&device->slots[slot_index].connection);
    return bytes_equal(buffer_bytes(&present), BYTES(0x01));
}

SCARD_READERSTATE card_reader_state(struct device *device, size_t slot_index)
{
    SCARD_READERSTATE state = slot_status(device->slots[slot_index].name);

    if (state.dwEventState & SCARD_STATE_PRESENT || !device_slot_is(device, slot_index, ROLE_SAM))
        return state;
    if (!driver_finds_sam(device, slot_index))
        return state;

    instant deadline = clock_in(SAM_PUBLISHED_WITHIN_MS);

    while (!(state.dwEventState & SCARD_STATE_PRESENT) && !clock_passed(deadline)) {
        state.dwCurrentState = state.dwEventState;
        if (slots_await_change(&state, 1, deadline) != SCARD_S_SUCCESS)
            break;
    }
    return state;
}
