/* Waiting for readers that are connecting or restarting. */
#include "acsctl/reader/device.h"

#include "acsctl/reader/match.h"
#include "acsctl/reader/slot_name.h"

#include <string.h>

enum {
    CONNECTING_WAIT_S = 20,
    RESTART_BEGINS_WITHIN_MS = 2000,
    RESTART_ENDS_WITHIN_MS = 20000,
    POLL_MS = 50,
};

/* Asks the driver about the slot, and closes the handle, which would bar exclusive connections. */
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

    while (slot_index + 1 < MAX_DEVICE_SLOTS && !device_has_slot(device, slot_index))
        slot_index++;
    while (info->connecting) {
        bool renewed = ask_again(device, slot_index);

        if (!renewed || !info->connecting)
            break;
        if (clock_passed(deadline)) {
            note("the %s at %s is still connecting after %d s", info->model, info->port,
                 CONNECTING_WAIT_S);
            break;
        }
        clock_sleep(POLL_MS);
    }
    /* The time is up, so nothing waits for this reader again. */
    device->info.connecting = false;
}

void devices_wait_ready(struct device *const *devices, size_t count)
{
    instant deadline = clock_in((int64_t)CONNECTING_WAIT_S * 1000);

    for (size_t i = 0; i < count; i++)
        await_one(devices[i], deadline);
}

struct restart {
    const struct device *device;
    /* The name that slot 0 had before. */
    char former_name[NAME_SIZE];
};

static bool still_answers(const struct device *device)
{
    struct slot_info info;

    return slot_info_read(&device->slots[0].connection, &info) == SCARD_S_SUCCESS &&
           info.reader.connected;
}

/* A restart may add the serial number to the name or drop it, so only the model is compared. */
static bool may_have_returned(const struct listed_slot *slot, const void *argument)
{
    const struct restart *restart = argument;

    return !device_has_slot(restart->device, 0) &&
           model_of_slot(slot->name) == model_of_slot(restart->former_name);
}

bool device_await_restart(struct device *device, struct error *error)
{
    struct restart restart = {.device = device};
    instant deadline = clock_in(RESTART_BEGINS_WITHIN_MS);

    memcpy(restart.former_name, device->slots[0].name, sizeof(restart.former_name));
    while (still_answers(device) && !clock_passed(deadline))
        clock_sleep(POLL_MS);
    /* pcscd cannot drop the old reader while a handle holds it. */
    device_disconnect(device);
    deadline = clock_in(RESTART_ENDS_WITHIN_MS);
    while (!clock_passed(deadline)) {
        clock_sleep(POLL_MS);
        memset(device->slots, 0, sizeof(device->slots));
        discovery_refresh(device->discovery);
        discovery_probe(device->discovery, may_have_returned, &restart);
        if (device_has_slot(device, 0) && device->info.connected)
            return true;
    }
    return error_set(error, READER_FAILED, "the %s restarted and has not come back at %s",
                     device->info.model, device->info.port);
}
