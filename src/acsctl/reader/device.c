#include "acsctl/reader/device.h"

#include "acsctl/reader/slot_name.h"

struct search {
    const struct device *device;
    size_t slot_index;
};

unsigned device_gaps(const struct device *device, bool first)
{
    unsigned further = 0;
    unsigned answered = 0;

    if (first)
        return device_has_slot(device, 0) ? 0 : 1;
    FOR_EACH_SLOT (i, device) {
        further = slot_name_further_slots(device->slots[i].name);
        if (i > 0)
            answered++;
    }
    return further > answered ? further - answered : 0;
}

static bool fills_gap(const struct listed_slot *slot, const void *device)
{
    return device_is_like(device, slot->name) &&
           device_gaps(device, slot_name_is_first(slot->name)) > 0;
}

static bool may_be_sought(const struct listed_slot *slot, const void *argument)
{
    const struct search *search = argument;

    return !device_has_slot(search->device, search->slot_index) &&
           slot_name_is_first(slot->name) == (search->slot_index == 0) &&
           fills_gap(slot, search->device);
}

static bool fills_further_gap(const struct listed_slot *slot, const void *device)
{
    return !slot_name_is_first(slot->name) && fills_gap(slot, device);
}

const struct listed_slot *device_missing_slot(const struct device *device, bool first)
{
    FOR_EACH_LISTED (slot, device->discovery) {
        if (listed_is_out_of_reach(slot) && slot_name_is_first(slot->name) == first &&
            fills_gap(slot, device))
            return slot;
    }
    return NULL;
}

bool device_find_slot(struct device *device, size_t slot_index, struct error *error)
{
    const struct listed_slot *missing = NULL;

    if (slot_index < MAX_DEVICE_SLOTS) {
        discovery_probe(device->discovery, may_be_sought,
                        &(struct search){.device = device, .slot_index = slot_index});
        if (device_has_slot(device, slot_index))
            return true;
        missing = device_missing_slot(device, slot_index == 0);
    }
    if (missing == NULL)
        return error_set(error, NO_READER, "the %s has no slot %zu within reach",
                         device->info.model, slot_index);
    return error_set(error, NO_READER, "%s", listed_explain(missing).text);
}

void device_find_slots(struct device *device, bool first_too)
{
    if (first_too)
        discovery_probe(device->discovery, fills_gap, device);
    else
        discovery_probe(device->discovery, fills_further_gap, device);
}

void device_mark_busy(struct device *device, size_t slot_index, struct error *error)
{
    device->slots[slot_index].busy = true;
    error_set(error, NO_READER, "\"%s\" is held by another program",
              device->slots[slot_index].name);
}

const struct connection *device_connect(struct device *device, size_t slot_index,
                                        struct error *error)
{
    if (!device_find_slot(device, slot_index, error))
        return NULL;

    struct device_slot *slot = &device->slots[slot_index];
    LONG rv = slot->busy ? SCARD_E_SHARING_VIOLATION : SCARD_S_SUCCESS;

    if (!slot->busy && !slot->connection.open)
        rv = connection_open(&slot->connection, slot->name, SCARD_SHARE_DIRECT,
                             clock_in(BUSY_WAIT_MS));
    if (rv == SCARD_E_SHARING_VIOLATION)
        device_mark_busy(device, slot_index, error);
    else if (rv != SCARD_S_SUCCESS)
        error_set(error, NO_READER, "cannot reach \"%s\": %s", slot->name,
                  pcsc_stringify_error(rv));
    return rv == SCARD_S_SUCCESS ? &slot->connection : NULL;
}

void device_disconnect(struct device *device)
{
    for (size_t i = 0; i < MAX_DEVICE_SLOTS; i++)
        connection_close(&device->slots[i].connection);
}

static LONG read_serial_once(struct device *device)
{
    struct connection *connection = &device->slots[0].connection;

    if (device_connect(device, 0, IGNORED) == NULL)
        return SCARD_E_READER_UNAVAILABLE;

    LONG rv = reader_read_serial(connection, &device->info);

    if (rv != SCARD_S_SUCCESS)
        connection_close(connection);
    return rv;
}

const char *device_serial(struct device *device)
{
    instant deadline = clock_in(BUSY_WAIT_MS);
    LONG rv = SCARD_S_SUCCESS;

    if (device->info.serial[0] != '\0' || !device_has_slot(device, 0))
        return device->info.serial;
    do
        rv = read_serial_once(device);
    while (connection_should_retry(rv, deadline));
    if (rv == SCARD_E_SHARING_VIOLATION)
        device->slots[0].busy = true;
    return device->info.serial;
}
