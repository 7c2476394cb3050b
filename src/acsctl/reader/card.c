#include "acsctl/reader/card.h"

#include "common/card/card_name.h"

#include <string.h>

enum {
    /* From the driver finding a SAM until pcscd has powered it and tells applications. */
    SAM_PUBLISHED_WITHIN_MS = 3000
};

struct uid_read {
    char name[NAME_SIZE];
    instant deadline;
    uint8_t uid[MAX_BUFFER_SIZE];
    size_t uid_size;
};

json_t *card_json(const SCARD_READERSTATE *state, bool contactless)
{
    struct bytes atr = {state->rgbAtr, state->cbAtr};
    char name[64] = "Mute card";

    if (!(state->dwEventState & SCARD_STATE_PRESENT))
        return json_null();
    if (atr.size > 0)
        card_describe(atr, contactless, name, sizeof(name));
    return json_pack("{s:s, s:o, s:n}", "name", name, "atr",
                     atr.size > 0 ? json_hex(atr) : json_null(), "uid");
}

/*
 * The reader answers Get Data (PC/SC part 3) by itself, so another program's session with the card
 * is safe. A raw transmit on a direct connection leaves the choice of T=0 or T=1 to that program.
 */
static LONG get_uid(const struct connection *connection, struct uid_read *job)
{
    struct buffer reply = BUFFER_OVER(job->uid);
    LONG rv = connection_transmit(connection, SCARD_PROTOCOL_RAW,
                                  BYTES(0xFF, 0xCA, 0x00, 0x00, 0x00), &reply);
    size_t size = reply.size >= 2 ? reply.size - 2 : 0;
    struct bytes status_word = bytes_after(buffer_bytes(&reply), size);

    job->uid_size = bytes_equal(status_word, BYTES(0x90, 0x00)) ? size : 0;
    return bytes_equal(status_word, BYTES(0x63, 0x00)) ? SCARD_W_UNPOWERED_CARD : rv;
}

/*
 * pcscd switches a card off after five idle seconds, and a direct connection does not switch it on.
 * A reset does. It is harmless if no protocol has been chosen, since then no program has a session,
 * and the transaction keeps it so.
 */
static LONG wake_and_get_uid(const struct connection *connection, struct uid_read *job)
{
    DWORD protocol = SCARD_PROTOCOL_UNDEFINED;
    LONG rv = SCardBeginTransaction(connection->handle);

    if (rv != SCARD_S_SUCCESS)
        return rv;
    rv = SCardReconnect(connection->handle, SCARD_SHARE_DIRECT, 0, SCARD_LEAVE_CARD, &protocol);
    if (rv == SCARD_S_SUCCESS && protocol == SCARD_PROTOCOL_UNDEFINED)
        rv = SCardReconnect(connection->handle, SCARD_SHARE_DIRECT, 0, SCARD_RESET_CARD, &protocol);
    if (rv == SCARD_S_SUCCESS)
        rv = get_uid(connection, job);
    SCardEndTransaction(connection->handle, SCARD_LEAVE_CARD);
    return rv;
}

static LONG read_uid_once(struct uid_read *job)
{
    struct connection connection;
    LONG rv = connection_open_blocking(&connection, job->name);

    if (rv != SCARD_S_SUCCESS)
        return rv;
    /* After a long transaction nobody is waiting for the answer any more. */
    rv = clock_passed(job->deadline) ? SCARD_E_TIMEOUT : get_uid(&connection, job);
    if (rv == SCARD_E_NOT_TRANSACTED || rv == SCARD_W_UNPOWERED_CARD)
        rv = wake_and_get_uid(&connection, job);
    connection_close(&connection);
    /* Another program has reset the card, so it was in use just then. */
    return rv == SCARD_W_RESET_CARD ? SCARD_E_SHARING_VIOLATION : rv;
}

static void read_uid(void *data)
{
    struct uid_read *job = data;

    while (connection_should_retry(read_uid_once(job), job->deadline))
        continue;
}

struct subprocess *card_uid_start(const char *slot_name, instant deadline)
{
    struct uid_read job = {.deadline = deadline};

    text_format(job.name, sizeof(job.name), "%s", slot_name);
    return subprocess_start(read_uid, &job, sizeof(job));
}

json_t *card_uid_take(struct subprocess *subprocess)
{
    struct uid_read job = {0};

    if (subprocess_wait(subprocess, 0))
        subprocess_take(subprocess, &job);
    else
        subprocess_drop(subprocess);
    return job.uid_size > 0 ? json_hex((struct bytes){job.uid, job.uid_size}) : json_null();
}

static bool driver_finds_sam(struct device *device, size_t slot_index)
{
    struct error ignored;
    const struct connection *connection = device_connect(device, slot_index, &ignored);
    uint8_t storage[1];
    struct buffer present = BUFFER_OVER(storage);

    if (connection != NULL)
        connection_control(connection, CONTROL_SAM_SWITCH, NO_BYTES, &present);
    connection_close(&device->slots[slot_index].connection);
    return bytes_equal(buffer_bytes(&present), BYTES(0x01));
}

SCARD_READERSTATE card_state(struct device *device, size_t slot_index)
{
    const struct device_slot *slot = &device->slots[slot_index];
    SCARD_READERSTATE state = slot_state(device->discovery->context, slot->name);

    if (state.dwEventState & SCARD_STATE_PRESENT ||
        strcmp(slot->type, slot_role_name(ROLE_SAM)) != 0 || !driver_finds_sam(device, slot_index))
        return state;

    instant deadline = clock_in(SAM_PUBLISHED_WITHIN_MS);

    while (!(state.dwEventState & SCARD_STATE_PRESENT) && !clock_passed(deadline)) {
        state.dwCurrentState = state.dwEventState;
        if (SCardGetStatusChange(device->discovery->context, (DWORD)clock_ms_until(deadline),
                                 &state, 1) != SCARD_S_SUCCESS)
            break;
    }
    return state;
}
