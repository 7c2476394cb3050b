/* From a Bluetooth address to a connected device with known characteristics. */
#include "driver/link/bluetooth/gatt.h"

#include <string.h>
#include <strings.h>

#define AWAY "it is off, asleep or out of range"

enum {
    CALL_TIMEOUT_MS = 5000,
    DISCOVERY_TIMEOUT_MS = 30000,
    CONNECT_TIMEOUT_MS = 30000,
    SMALLEST_MTU = 23,
    ATT_HEADER_SIZE = 3,
};

static bool is_below(const char *path, const char *parent)
{
    return parent[0] != '\0' && text_starts_with(path, TEXT("%s/", parent));
}

static void note_adapter(void *context, const struct bluez_object *object)
{
    struct gatt *gatt = context;

    if (strcmp(object->interface, BLUEZ_ADAPTER) == 0 && object->traits & BLUEZ_POWERED &&
        (gatt->adapter[0] == '\0' || strverscmp(object->path, gatt->adapter) < 0))
        text_format(gatt->adapter, sizeof(gatt->adapter), "%s", object->path);
}

/* Several adapters may know the device. One that is paired with it comes first. */
static bool is_best_record(const struct gatt *gatt, const struct bluez_object *device)
{
    if (strcmp(device->path, gatt->device) == 0)
        return true;
    if (gatt->device[0] == '\0' && is_below(device->path, gatt->adapter))
        return true;
    if (gatt->connect_requested || gatt->device_traits & BLUEZ_PAIRED)
        return false;
    return device->traits & BLUEZ_PAIRED;
}

static void note_device(void *context, const struct bluez_object *object)
{
    struct gatt *gatt = context;

    if (strcmp(object->interface, BLUEZ_DEVICE) != 0 ||
        strcasecmp(object->address, gatt->link.info.port) != 0 || !is_best_record(gatt, object))
        return;
    text_format(gatt->device, sizeof(gatt->device), "%s", object->path);
    gatt->device_traits = object->traits;
}

static void note_characteristic(void *context, const struct bluez_object *object)
{
    struct gatt *gatt = context;

    if (strcmp(object->interface, BLUEZ_CHARACTERISTIC) != 0 ||
        !is_below(object->path, gatt->device) ||
        gatt->characteristic_count == GATT_MAX_CHARACTERISTICS)
        return;

    struct characteristic *new = &gatt->characteristics[gatt->characteristic_count++];
    size_t room = larger(object->mtu, SMALLEST_MTU) - ATT_HEADER_SIZE;

    text_format(new->path, sizeof(new->path), "%s", object->path);
    text_format(new->uuid, sizeof(new->uuid), "%s", object->uuid);
    new->traits = object->traits;
    gatt->value_size = smaller(room, GATT_MAX_VALUE);
}

static enum status read_tree(struct gatt *gatt)
{
    /* Each pass needs what the one before it found, and BlueZ lists objects in any order. */
    static bluez_visitor *const passes[] = {note_adapter, note_device, note_characteristic};
    sd_bus_message *tree = NULL;

    gatt->tree_changed = false;

    enum status status = gatt_call(gatt, "/", OBJECT_MANAGER, "GetManagedObjects",
                                   clock_in(CALL_TIMEOUT_MS), &tree, "");

    if (status != ST_OK)
        return status;
    text_format(gatt->owner, sizeof(gatt->owner), "%s", sd_bus_message_get_sender(tree));
    gatt->characteristic_count = 0;
    for (size_t i = 0; i < COUNT_OF(passes) && status == ST_OK; i++) {
        if (sd_bus_message_rewind(tree, true) < 0 || !bluez_visit_objects(tree, passes[i], gatt))
            status = link_advise(&gatt->link, ST_GONE, "BlueZ's list of objects is malformed");
    }
    sd_bus_message_unref(tree);
    return status;
}

static enum status await_device(struct gatt *gatt, unsigned traits, instant deadline)
{
    enum status status = read_tree(gatt);

    while (status == ST_OK &&
           (gatt->device[0] == '\0' || (gatt->device_traits & traits) != traits)) {
        if (clock_passed(deadline))
            return ST_TIMEOUT;
        if (gatt->tree_changed)
            status = read_tree(gatt);
        else
            status = gatt_wait(gatt, deadline);
    }
    return status;
}

static enum status call_adapter(struct gatt *gatt, const char *method)
{
    return gatt_call(gatt, gatt->adapter, BLUEZ_ADAPTER, method, clock_in(CALL_TIMEOUT_MS), NULL,
                     "");
}

/* BlueZ forgets a device that is not paired, and connects only to those that it knows. */
static enum status discover(struct gatt *gatt)
{
    enum status status =
        gatt_call(gatt, gatt->adapter, BLUEZ_ADAPTER, "SetDiscoveryFilter",
                  clock_in(CALL_TIMEOUT_MS), NULL, "a{sv}", 1, "Transport", "s", "le");

    if (status == ST_OK)
        status = call_adapter(gatt, "StartDiscovery");
    if (status == ST_OK)
        status = await_device(gatt, 0, clock_in(DISCOVERY_TIMEOUT_MS));
    if (status == ST_TIMEOUT)
        return link_advise(&gatt->link, ST_GONE, AWAY);
    /* After a failure, closing the bus ends the discovery. */
    if (status != ST_OK)
        return status;
    link_expect_connection(&gatt->link);
    return call_adapter(gatt, "StopDiscovery");
}

static enum status find_device(struct gatt *gatt)
{
    enum status status = read_tree(gatt);

    if (status != ST_OK)
        return status;
    if (gatt->adapter[0] == '\0')
        return link_advise(&gatt->link, ST_NO_ROUTE, "no Bluetooth adapter is powered on");
    if (gatt->config->bluetooth_require_pairing && !(gatt->device_traits & BLUEZ_PAIRED))
        return link_advise(&gatt->link, ST_DENIED,
                           "bluetooth_require_pairing is set, so run `bluetoothctl --timeout 10 "
                           "scan on` and at once `bluetoothctl pair %s`",
                           gatt->link.info.port);
    if (gatt->device[0] == '\0')
        return discover(gatt);
    return ST_OK;
}

/* BlueZ remembers a device that it has connected to, so an absent one usually fails Connect. */
static enum status request_connection(struct gatt *gatt, instant deadline)
{
    char detail[sizeof(gatt->link.advice)];

    gatt->connect_requested = true;

    enum status status = gatt_call(gatt, gatt->device, BLUEZ_DEVICE, "Connect", deadline, NULL, "");

    /* Disconnect would cancel what the other program is doing. */
    if (status == ST_CLAIMED)
        gatt->connect_requested = false;
    if (status == ST_TIMEOUT)
        return link_advise(&gatt->link, ST_GONE, AWAY);
    if (status != ST_GONE || gatt->link.advice[0] == '\0')
        return status;
    memcpy(detail, gatt->link.advice, sizeof(detail));
    return link_advise(&gatt->link, status, AWAY " (%s)", detail);
}

static void log_characteristics(const struct gatt *gatt)
{
    log_debug(gatt->link.info.label,
              "connected%s, with %zu characteristics and values of up to %zu bytes",
              gatt->device_traits & BLUEZ_PAIRED ? " and paired" : "", gatt->characteristic_count,
              gatt->value_size);
    FOR_EACH (each, gatt->characteristics, gatt->characteristic_count) {
        char flags[96];

        bluez_describe_flags(flags, sizeof(flags), each->traits);
        log_debug(gatt->link.info.label, "characteristic %s at %s:%s", each->uuid,
                  each->path + strlen(gatt->device) + 1, flags);
    }
}

static enum status reach_device(struct gatt *gatt)
{
    enum status status = gatt_open_bus(gatt);

    if (status == ST_OK)
        status = find_device(gatt);
    if (status != ST_OK)
        return status;

    instant deadline = clock_in(CONNECT_TIMEOUT_MS);

    status = request_connection(gatt, deadline);
    if (status != ST_OK)
        return status;
    return await_device(gatt, BLUEZ_CONNECTED | BLUEZ_RESOLVED, deadline);
}

/* The device is connected, and the first exchange with it has failed. */
static enum status explain_failure(struct gatt *gatt, enum status status)
{
    if (gatt->link.advice[0] != '\0' || !status_is_link_fault(status))
        return status;
    if (gatt->sample.count > 0 && status != ST_GONE)
        return sample_advise(&gatt->sample, &gatt->link, "over Bluetooth", gatt->has_worked);
    return link_advise(&gatt->link, status, "it connects, but %s",
                       status == ST_GONE ? "hangs up before it has answered"
                                         : "nothing comes in answer to a command");
}

enum status gatt_connect(struct link *link)
{
    struct gatt *gatt = (struct gatt *)link;

    gatt_disconnect(link);
    gatt->sample = (struct sample){0};

    enum status status = reach_device(gatt);

    if (status == ST_OK) {
        log_characteristics(gatt);
        status = gatt->set_up(gatt);
        if (status != ST_OK)
            status = explain_failure(gatt, status);
    }
    if (status == ST_OK)
        gatt->has_worked = true;
    else
        gatt_disconnect(&gatt->link);
    return status;
}

void gatt_disconnect(struct link *link)
{
    struct gatt *gatt = (struct gatt *)link;
    char advice[sizeof(link->advice)];

    /* The sockets go before the bus does, since BlueZ 5.66 otherwise uses a freed record. */
    gatt_close_streams(gatt);
    /*
     * The reader takes one connection at a time, and only a disconnect ends its running command.
     * BlueZ drops the link, and replies, 2 s later. A Connect before that would get the old link.
     */
    if (gatt->connect_requested) {
        memcpy(advice, link->advice, sizeof(advice));
        gatt->connect_requested = false;
        link->fault = ST_OK;
        gatt_call(gatt, gatt->device, BLUEZ_DEVICE, "Disconnect", clock_in(CALL_TIMEOUT_MS), NULL,
                  "");
        memcpy(link->advice, advice, sizeof(advice));
    }
    gatt_close_bus(gatt);
    gatt->adapter[0] = gatt->device[0] = '\0';
    gatt->device_traits = 0;
    gatt->characteristic_count = 0;
}

const struct characteristic *gatt_find(const struct gatt *gatt, const char *uuid)
{
    for (size_t i = 0; i < gatt->characteristic_count; i++) {
        if (strcasecmp(gatt->characteristics[i].uuid, uuid) == 0)
            return &gatt->characteristics[i];
    }
    return NULL;
}
