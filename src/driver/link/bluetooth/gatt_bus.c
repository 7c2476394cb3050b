/* Calls to BlueZ, and the signals that come from it. */
#include "driver/link/bluetooth/gatt.h"

#include <string.h>

enum {
    SUBSCRIBE_TIMEOUT_MS = 5000,
    /* Other threads get their turn even if the signals never stop. */
    MAX_MESSAGES_PER_PUMP = 256,
};

static bool is_from_bluez(const struct gatt *gatt, sd_bus_message *signal)
{
    const char *sender = sd_bus_message_get_sender(signal);

    return sender != NULL && strcmp(sender, gatt->owner) == 0;
}

static void apply_change(struct gatt *gatt, const struct bluez_object *object)
{
    if (strcmp(object->path, gatt->device) == 0) {
        gatt->tree_changed = true;
        if (object->traits & BLUEZ_CONNECTED && gatt->connect_requested)
            link_expect_connection(&gatt->link);
        if (object->lost_traits & BLUEZ_CONNECTED && gatt->connect_requested)
            gatt->link.trouble = ST_GONE;
    }
    for (size_t i = 0; i < gatt->characteristic_count && object->value_size > 0; i++) {
        if (strcmp(object->path, gatt->characteristics[i].path) == 0)
            gatt->on_value(gatt, &gatt->characteristics[i],
                           (struct bytes){object->value, object->value_size});
    }
}

static int on_signal(sd_bus_message *signal, void *user, sd_bus_error *error)
{
    struct gatt *gatt = user;
    struct bluez_object object;
    const char *path = NULL;

    (void)error;
    sd_bus_message_sensitive(signal);
    if (sd_bus_message_is_signal(signal, NULL, "NameOwnerChanged") && gatt->owner[0] != '\0' &&
        strcmp(sd_bus_message_get_sender(signal), "org.freedesktop.DBus") == 0)
        gatt->link.trouble = ST_GONE;
    if (!is_from_bluez(gatt, signal))
        return 0;
    if (sd_bus_message_is_signal(signal, NULL, "PropertiesChanged")) {
        if (bluez_read_change(signal, &object))
            apply_change(gatt, &object);
        return 0;
    }
    gatt->tree_changed = true;
    if (sd_bus_message_is_signal(signal, NULL, "InterfacesRemoved") &&
        sd_bus_message_read(signal, "o", &path) > 0 && strcmp(path, gatt->device) == 0)
        gatt->link.trouble = ST_GONE;
    return 0;
}

static void watch_bus(struct gatt *gatt)
{
    int events = sd_bus_get_events(gatt->bus);

    if (events < 0 || !poller_watch(&gatt->link.poller, sd_bus_get_fd(gatt->bus), (short)events))
        gatt->link.trouble = ST_GONE;
}

void gatt_pump(struct link *link)
{
    struct gatt *gatt = (struct gatt *)link;
    int result = 1;

    if (gatt->bus == NULL)
        return;
    for (int i = 0; i < MAX_MESSAGES_PER_PUMP && result > 0; i++)
        result = sd_bus_process(gatt->bus, NULL);
    if (result < 0)
        link->trouble = ST_GONE;
    else
        watch_bus(gatt);
}

enum status gatt_open_bus(struct gatt *gatt)
{
    static const char *const matches[] = {
        "type='signal',sender='" BLUEZ "'",
        "type='signal',sender='org.freedesktop.DBus',member='NameOwnerChanged',arg0='" BLUEZ "'",
    };
    int result = sd_bus_open_system(&gatt->bus);

    for (size_t i = 0; i < COUNT_OF(matches) && result >= 0; i++)
        result = sd_bus_add_match_async(gatt->bus, NULL, matches[i], on_signal, NULL, gatt);
    if (result < 0)
        return link_advise(&gatt->link, ST_NO_ROUTE, "cannot reach the system D-Bus: %s",
                           strerror(-result));
    gatt->link.trouble = ST_OK;
    return ST_OK;
}

void gatt_close_bus(struct gatt *gatt)
{
    if (gatt->bus != NULL)
        poller_forget(&gatt->link.poller, sd_bus_get_fd(gatt->bus));
    gatt->bus = sd_bus_close_unref(gatt->bus);
    gatt->owner[0] = '\0';
    gatt->link.trouble = ST_GONE;
}

enum status gatt_wait(struct gatt *gatt, instant deadline)
{
    return gatt->link.trouble != ST_OK ? gatt->link.trouble : link_wait(&gatt->link, deadline);
}

static int on_reply(sd_bus_message *reply, void *user, sd_bus_error *error)
{
    (void)error;
    *(sd_bus_message **)user = sd_bus_message_ref(reply);
    return 1;
}

/* BlueZ has a name for this, and in places passes on the kernel's EALREADY instead. */
static bool is_in_progress(const sd_bus_error *error)
{
    return sd_bus_error_has_name(error, BLUEZ ".Error.InProgress") ||
           (error->message != NULL && strcasestr(error->message, "in progress") != NULL);
}

static enum status judge_reply(struct gatt *gatt, sd_bus_message *call, sd_bus_message *reply)
{
    const sd_bus_error *error = sd_bus_message_get_error(reply);

    if (error == NULL || sd_bus_error_has_name(error, BLUEZ ".Error.AlreadyConnected"))
        return ST_OK;
    if (sd_bus_error_has_names(error, SD_BUS_ERROR_SERVICE_UNKNOWN, SD_BUS_ERROR_NAME_HAS_NO_OWNER))
        return link_advise(&gatt->link, ST_NO_ROUTE, "bluetoothd is not running");
    if (sd_bus_error_has_name(error, SD_BUS_ERROR_ACCESS_DENIED))
        return link_advise(&gatt->link, ST_DENIED, "the D-Bus policy keeps pcscd from BlueZ");
    if (is_in_progress(error))
        return link_advise(&gatt->link, ST_CLAIMED,
                           "another program is connecting to it or pairing with it");
    return link_advise(&gatt->link, ST_GONE, "%s failed: %s", sd_bus_message_get_member(call),
                       error->message != NULL ? error->message : error->name);
}

/* Takes over `call`, which is NULL or half built if `built` is negative. */
static enum status complete(struct gatt *gatt, sd_bus_message *call, int built, instant deadline,
                            sd_bus_message **result)
{
    sd_bus_message *reply = NULL;
    sd_bus_slot *pending = NULL;
    enum status status = ST_GONE;

    if (built >= 0 &&
        sd_bus_call_async(gatt->bus, &pending, call, on_reply, &reply, UINT64_MAX) >= 0) {
        gatt_pump(&gatt->link);
        status = ST_OK;
    }
    while (status == ST_OK && reply == NULL)
        status = gatt_wait(gatt, deadline);
    if (status == ST_OK)
        status = judge_reply(gatt, call, reply);
    if (status == ST_OK && result != NULL)
        *result = sd_bus_message_ref(reply);
    sd_bus_slot_unref(pending);
    sd_bus_message_unref(reply);
    sd_bus_message_unref(call);
    return status;
}

static int begin(struct gatt *gatt, sd_bus_message **call, const char *path, const char *interface,
                 const char *method)
{
    if (gatt->bus == NULL)
        return -1;

    int result = sd_bus_message_new_method_call(gatt->bus, call, BLUEZ, path, interface, method);

    /* An administrator who has stopped bluetoothd does not want it started by a card driver. */
    return result < 0 ? result : sd_bus_message_set_auto_start(*call, false);
}

enum status gatt_call(struct gatt *gatt, const char *path, const char *interface,
                      const char *method, instant deadline, sd_bus_message **reply,
                      const char *types, ...)
{
    sd_bus_message *call = NULL;
    int built = begin(gatt, &call, path, interface, method);
    va_list arguments;

    va_start(arguments, types);
    if (built >= 0)
        built = sd_bus_message_appendv(call, types, arguments);
    va_end(arguments);
    return complete(gatt, call, built, deadline, reply);
}

enum status gatt_subscribe(struct gatt *gatt, const struct characteristic *from)
{
    return gatt_call(gatt, from->path, BLUEZ_CHARACTERISTIC, "StartNotify",
                     clock_in(SUBSCRIBE_TIMEOUT_MS), NULL, "");
}

enum status gatt_write(struct gatt *gatt, const struct characteristic *to, struct bytes value,
                       instant deadline)
{
    sd_bus_message *call = NULL;

    if (gatt->link.trouble != ST_OK)
        return gatt->link.trouble;

    int built = begin(gatt, &call, to->path, BLUEZ_CHARACTERISTIC, "WriteValue");

    if (built >= 0)
        built = sd_bus_message_sensitive(call);
    if (built >= 0)
        built = sd_bus_message_append_array(call, 'y', value.data, value.size);
    if (built >= 0)
        built = sd_bus_message_append(call, "a{sv}", 1, "type", "s",
                                      to->traits & BLUEZ_WRITES ? "request" : "command");
    return complete(gatt, call, built, deadline, NULL);
}
