#include "acsctl/reader/wait_ready.h"

#include "acsctl/reader/device.h"
#include "acsctl/reader/match.h"

enum {
    CONNECTING_WAIT_S = 20,
    CONNECTING_POLL_MS = 50,
};

/* No handle is kept, as it would bar exclusive connections. */
static LONG ask_once(struct device *device, size_t slot_index, instant deadline)
{
    struct connection connection;
    struct slot_info info;
    LONG rv =
        connection_open(&connection, device->slots[slot_index].name, SCARD_SHARE_DIRECT, deadline);

    if (rv == SCARD_S_SUCCESS)
        rv = slot_info_read(&connection, &info);
    if (rv == SCARD_S_SUCCESS && slot_index == 0 && !info.reader.connecting &&
        pattern_may_be_serial(device->discovery->pattern))
        rv = reader_read_serial(&connection, &info.reader);
    if (rv == SCARD_S_SUCCESS) {
        device->info = info.reader;
        device->renewed_at = clock_now();
    }
    connection_close(&connection);
    return rv;
}

/* False if the slot cannot be asked. */
static bool ask_again(struct device *device, size_t slot_index)
{
    instant deadline = clock_in(BUSY_WAIT_MS);
    struct error error;
    LONG rv = SCARD_S_SUCCESS;

    do
        rv = ask_once(device, slot_index, deadline);
    while (connection_should_retry(rv, deadline));
    if (rv == SCARD_E_SHARING_VIOLATION) {
        device_mark_busy(device, slot_index, &error);
        note("cannot tell whether the %s has connected: %s", device->info.model, error.text);
    }
    return rv == SCARD_S_SUCCESS;
}

static void await_one(struct device *device, instant deadline)
{
    const struct reader_info *info = &device->info;
    size_t slot_index = 0;

    while (slot_index + 1 < MAX_DEVICE_SLOTS && device->slots[slot_index].name[0] == '\0')
        slot_index++;
    while (info->connecting && ask_again(device, slot_index) && info->connecting) {
        if (clock_passed(deadline)) {
            note("the %s at %s is still connecting after %d s", info->model, info->port,
                 CONNECTING_WAIT_S);
            break;
        }
        clock_sleep(CONNECTING_POLL_MS);
    }
    /* It has had its wait. */
    device->info.connecting = false;
}

void devices_wait_ready(struct device *const *devices, size_t count)
{
    instant deadline = clock_in((int64_t)CONNECTING_WAIT_S * 1000);

    for (size_t i = 0; i < count; i++)
        await_one(devices[i], deadline);
}
