#include "acsctl/reader/wait_ready.h"

#include "acsctl/reader/device.h"
#include "acsctl/reader/match.h"

enum {
    CONNECTING_WAIT_S = 20,
    CONNECTING_POLL_MS = 50,
};

/* No handle is kept, as it would bar exclusive connections. */
static LONG ask_once(struct device *device, size_t position, instant deadline)
{
    struct connection connection;
    struct slot_facts facts;
    LONG error =
        connection_open(&connection, device->slots[position].name, SCARD_SHARE_DIRECT, deadline);

    if (error == SCARD_S_SUCCESS)
        error = facts_read(&connection, &facts);
    if (error == SCARD_S_SUCCESS && position == 0 && !facts.reader.connecting &&
        selector_may_be_serial(device->survey->selector))
        error = facts_read_serial(&connection, &facts.reader);
    if (error == SCARD_S_SUCCESS) {
        device->facts = facts.reader;
        device->renewed_at = clock_now();
    }
    connection_close(&connection);
    return error;
}

/* False if the slot cannot be asked. */
static bool ask_again(struct device *device, size_t position)
{
    instant deadline = clock_in(HELD_WAIT_MS);
    struct problem problem;
    LONG error = SCARD_S_SUCCESS;

    do
        error = ask_once(device, position, deadline);
    while (connection_should_retry(error, deadline));
    if (error == SCARD_E_SHARING_VIOLATION) {
        device_slot_is_held(device, position, &problem);
        note("cannot tell whether the %s has connected: %s", device->facts.model, problem.text);
    }
    return error == SCARD_S_SUCCESS;
}

static void await_one(struct device *device, instant deadline)
{
    const struct reader_facts *facts = &device->facts;
    size_t position = 0;

    while (position + 1 < MAX_DEVICE_SLOTS && device->slots[position].name[0] == '\0')
        position++;
    while (facts->connecting && ask_again(device, position) && facts->connecting) {
        if (clock_passed(deadline)) {
            note("the %s at %s is still connecting after %d s", facts->model, facts->port,
                 CONNECTING_WAIT_S);
            break;
        }
        clock_sleep(CONNECTING_POLL_MS);
    }
    /* It has had its wait. */
    device->facts.connecting = false;
}

void devices_await_connection(struct device *const *devices, size_t count)
{
    instant deadline = clock_in((int64_t)CONNECTING_WAIT_S * 1000);

    for (size_t i = 0; i < count; i++)
        await_one(devices[i], deadline);
}
