/* Calls to BlueZ, its signals, and the sockets on which it passes values in and out. */
#include "driver/link/bluetooth/gatt.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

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

static void log_value(const struct gatt *gatt, const char *direction,
                      const struct gatt_stream *stream, struct bytes value)
{
    char what[32];

    text_format(what, sizeof(what), "gatt %.8s %s", stream->characteristic->uuid, direction);
    log_payload(gatt->link.info.label, what, value);
}

static void take_value(struct gatt *gatt, const struct gatt_stream *from, struct bytes value)
{
    log_value(gatt, "<-", from, value);
    sample_add(&gatt->sample, value);
    gatt->on_value(gatt, from->characteristic, value);
}

static void apply_change(struct gatt *gatt, const struct bluez_object *object)
{
    if (strcmp(object->path, gatt->device) == 0) {
        gatt->tree_changed = true;
        if (object->traits & BLUEZ_CONNECTED && gatt->connect_requested)
            link_expect_connection(&gatt->link);
        if (object->lost_traits & BLUEZ_CONNECTED && gatt->connect_requested)
            gatt->link.fault = ST_GONE;
    }
    for (size_t i = 0; i < GATT_MAX_SUBSCRIPTIONS && object->value_size > 0; i++) {
        const struct gatt_stream *from = &gatt->subscriptions[i];

        if (from->characteristic != NULL && from->socket < 0 &&
            strcmp(object->path, from->characteristic->path) == 0)
            take_value(gatt, from, (struct bytes){object->value, object->value_size});
    }
}

static int on_signal(sd_bus_message *signal, void *user, sd_bus_error *error)
{
    struct gatt *gatt = user;
    struct bluez_object object;

    (void)error;
    sd_bus_message_sensitive(signal);
    if (sd_bus_message_is_signal(signal, NULL, "NameOwnerChanged") && gatt->owner[0] != '\0' &&
        strcmp(sd_bus_message_get_sender(signal), "org.freedesktop.DBus") == 0)
        gatt->link.fault = ST_GONE;
    if (!is_from_bluez(gatt, signal))
        return 0;
    if (sd_bus_message_is_signal(signal, NULL, "PropertiesChanged")) {
        if (bluez_read_change(signal, &object))
            apply_change(gatt, &object);
        return 0;
    }
    gatt->tree_changed = true;
    /* Other interfaces, such as Battery1, come and go on the device's path while it stays. */
    if (sd_bus_message_is_signal(signal, NULL, "InterfacesRemoved") &&
        bluez_is_removal_of(signal, gatt->device, BLUEZ_DEVICE))
        gatt->link.fault = ST_GONE;
    return 0;
}

static void watch_bus(struct gatt *gatt)
{
    int events = sd_bus_get_events(gatt->bus);

    if (events < 0 || !poller_watch(&gatt->link.poller, sd_bus_get_fd(gatt->bus), (short)events))
        gatt->link.fault = ST_GONE;
}

/* recv cannot tell, since it gives 0 for an empty value as well as for a hang-up. */
static bool has_hung_up(int socket)
{
    struct pollfd state = {.fd = socket};

    return poll(&state, 1, 0) > 0;
}

static void read_socket(struct gatt *gatt, const struct gatt_stream *from)
{
    uint8_t value[GATT_MAX_VALUE];
    ssize_t size = 1;

    for (int i = 0; i < MAX_MESSAGES_PER_PUMP && size > 0; i++) {
        size = recv(from->socket, value, sizeof(value), MSG_DONTWAIT);
        if (size > 0)
            take_value(gatt, from, (struct bytes){value, (size_t)size});
    }
    if (size < 0 && errno != EAGAIN)
        gatt->link.fault = ST_GONE;
    if (size == 0 && has_hung_up(from->socket))
        gatt->link.fault = ST_GONE;
    explicit_bzero(value, sizeof(value));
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
        link->fault = ST_GONE;
    else
        watch_bus(gatt);
    /* Replies are subscribed to first, so a card event that came before a reply is not missed. */
    for (size_t i = 0; i < GATT_MAX_SUBSCRIPTIONS; i++) {
        if (gatt->subscriptions[i].characteristic != NULL && gatt->subscriptions[i].socket >= 0)
            read_socket(gatt, &gatt->subscriptions[i]);
    }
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
    gatt->link.fault = ST_OK;
    return ST_OK;
}

void gatt_close_bus(struct gatt *gatt)
{
    if (gatt->bus != NULL)
        poller_forget(&gatt->link.poller, sd_bus_get_fd(gatt->bus));
    gatt->bus = sd_bus_close_unref(gatt->bus);
    gatt->owner[0] = '\0';
    gatt->link.fault = ST_GONE;
}

enum status gatt_wait(struct gatt *gatt, instant deadline)
{
    if (gatt->link.fault != ST_OK)
        return gatt->link.fault;
    return link_wait(&gatt->link, deadline);
}

static int on_reply(sd_bus_message *reply, void *user, sd_bus_error *error)
{
    (void)error;
    *(sd_bus_message **)user = sd_bus_message_ref(reply);
    return 1;
}

/* BlueZ has the error InProgress, but in places passes on the text of the kernel's EALREADY. */
static bool is_in_progress(const sd_bus_error *error)
{
    return sd_bus_error_has_name(error, BLUEZ ".Error.InProgress") ||
           (error->message != NULL && strcasestr(error->message, "in progress") != NULL);
}

/* BlueZ gives NotPermitted for several causes, which only the text tells apart. */
static bool is_not_permitted(const sd_bus_error *error, const char *cause)
{
    return sd_bus_error_has_name(error, BLUEZ ".Error.NotPermitted") && error->message != NULL &&
           strcmp(error->message, cause) == 0;
}

static enum status judge_reply(struct gatt *gatt, sd_bus_message *call, sd_bus_message *reply)
{
    const sd_bus_error *error = sd_bus_message_get_error(reply);
    const char *method = sd_bus_message_get_member(call);

    if (error == NULL || sd_bus_error_has_name(error, BLUEZ ".Error.AlreadyConnected"))
        return ST_OK;
    if (sd_bus_error_has_names(error, SD_BUS_ERROR_SERVICE_UNKNOWN, SD_BUS_ERROR_NAME_HAS_NO_OWNER))
        return link_advise(&gatt->link, ST_NO_ROUTE, "bluetoothd is not running");
    if (sd_bus_error_has_name(error, SD_BUS_ERROR_ACCESS_DENIED))
        return link_advise(&gatt->link, ST_DENIED, "the D-Bus policy keeps pcscd from BlueZ");
    if (is_not_permitted(error, "Not paired"))
        return link_advise(&gatt->link, ST_DENIED, "it wants pairing; run `bluetoothctl pair %s`",
                           gatt->link.info.port);
    /*
     * Up to 5.83, BlueZ also says this for good once an AcquireNotify has failed. StopNotify is no
     * cure: it crashes those versions (BlueZ's commit 476ae809a).
     */
    if (is_not_permitted(error, "Notify acquired"))
        return link_advise(&gatt->link, ST_CLAIMED,
                           "another program is using its characteristics, or BlueZ is stuck; stop "
                           "that program, or else restart bluetoothd");
    if (text_starts_with(method, "Acquire")) {
        if (sd_bus_error_has_name(error, BLUEZ ".Error.NotSupported"))
            return ST_UNSUPPORTED;
        if (is_in_progress(error) || is_not_permitted(error, "Write acquired"))
            return link_advise(&gatt->link, ST_CLAIMED,
                               "another program is using its characteristics; stop that program");
    }
    if (is_in_progress(error))
        return link_advise(&gatt->link, ST_CLAIMED,
                           "another program is connecting to it or pairing with it");
    return link_advise(&gatt->link, ST_GONE, "%s failed: %s", method,
                       error->message != NULL ? error->message : error->name);
}

/* Sends `call` and frees it. `built` is sd-bus's result of building it, negative for a failure. */
static enum status finish_call(struct gatt *gatt, sd_bus_message *call, int built, instant deadline,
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

static int begin_call(struct gatt *gatt, sd_bus_message **call, const char *path,
                      const char *interface, const char *method)
{
    if (gatt->bus == NULL)
        return -1;

    int result = sd_bus_message_new_method_call(gatt->bus, call, BLUEZ, path, interface, method);

    if (result < 0)
        return result;
    /* An administrator who has stopped bluetoothd does not want it started by a card driver. */
    return sd_bus_message_set_auto_start(*call, false);
}

enum status gatt_call(struct gatt *gatt, const char *path, const char *interface,
                      const char *method, instant deadline, sd_bus_message **reply,
                      const char *types, ...)
{
    sd_bus_message *call = NULL;
    int built = begin_call(gatt, &call, path, interface, method);
    va_list arguments;

    va_start(arguments, types);
    if (built >= 0)
        built = sd_bus_message_appendv(call, types, arguments);
    va_end(arguments);
    return finish_call(gatt, call, built, deadline, reply);
}

/* ST_UNSUPPORTED if BlueZ has no socket for such a characteristic. */
static enum status acquire(struct gatt *gatt, struct gatt_stream *stream, const char *method)
{
    sd_bus_message *reply = NULL;
    int socket = -1;
    enum status status = gatt_call(gatt, stream->characteristic->path, BLUEZ_CHARACTERISTIC, method,
                                   clock_in(SUBSCRIBE_TIMEOUT_MS), &reply, "a{sv}", 0);

    /* The message owns the descriptor that it gives. */
    if (status == ST_OK && sd_bus_message_read(reply, "h", &socket) > 0)
        stream->socket = fcntl(socket, F_DUPFD_CLOEXEC, 0);
    sd_bus_message_unref(reply);
    /* Up to 5.83, BlueZ does not answer if the reader refuses, and is stuck from then on. */
    if (status == ST_TIMEOUT)
        return link_advise(
            &gatt->link, status,
            "%s got no answer; the reader may want pairing, so pair it and then restart bluetoothd",
            method);
    /* Disconnect would take the reader away from the program that is using it. */
    if (status == ST_CLAIMED)
        gatt->connect_requested = false;
    if (status == ST_OK && stream->socket < 0)
        return ST_NO_MEMORY;
    return status;
}

static struct gatt_stream *next_subscription(struct gatt *gatt)
{
    struct gatt_stream *stream = gatt->subscriptions;

    while (stream->characteristic != NULL)
        stream++;
    return stream;
}

/* After StartNotify, bluetoothd broadcasts each value to every user of the computer. */
enum status gatt_subscribe(struct gatt *gatt, const struct characteristic *from)
{
    struct gatt_stream *stream = next_subscription(gatt);

    *stream = (struct gatt_stream){from, -1};

    enum status status = acquire(gatt, stream, "AcquireNotify");

    if (status == ST_OK && !poller_watch(&gatt->link.poller, stream->socket, POLLIN))
        return ST_NO_MEMORY;
    if (status != ST_UNSUPPORTED)
        return status;
    if (!gatt->has_worked)
        log_error(gatt->link.info.label,
                  "this BlueZ has no private channel for characteristic %s, so every local user "
                  "can read what the reader sends on it; a newer BlueZ has one",
                  from->uuid);
    return gatt_call(gatt, from->path, BLUEZ_CHARACTERISTIC, "StartNotify",
                     clock_in(SUBSCRIBE_TIMEOUT_MS), NULL, "");
}

/* While the driver holds the socket, BlueZ lets no other program write to the characteristic. */
enum status gatt_open_commands(struct gatt *gatt, const struct characteristic *to)
{
    gatt->commands = (struct gatt_stream){to, -1};
    if (!(to->traits & BLUEZ_WRITES_UNANSWERED))
        return ST_OK;

    enum status status = acquire(gatt, &gatt->commands, "AcquireWrite");

    return status == ST_UNSUPPORTED ? ST_OK : status;
}

static void close_stream(struct gatt *gatt, struct gatt_stream *stream)
{
    if (stream->characteristic != NULL && stream->socket >= 0) {
        poller_forget(&gatt->link.poller, stream->socket);
        close(stream->socket);
    }
    stream->characteristic = NULL;
}

void gatt_close_streams(struct gatt *gatt)
{
    for (size_t i = 0; i < GATT_MAX_SUBSCRIPTIONS; i++)
        close_stream(gatt, &gatt->subscriptions[i]);
    close_stream(gatt, &gatt->commands);
}

/* An answer is awaited after at most a few hundred bytes, so the socket never fills up. */
static enum status write_to_socket(int socket, struct bytes value)
{
    ssize_t sent = send(socket, value.data, value.size, MSG_DONTWAIT | MSG_NOSIGNAL);

    return sent < 0 ? ST_GONE : ST_OK;
}

static enum status write_over_bus(struct gatt *gatt, struct bytes value, instant deadline)
{
    const struct characteristic *to = gatt->commands.characteristic;
    sd_bus_message *call = NULL;
    int built = begin_call(gatt, &call, to->path, BLUEZ_CHARACTERISTIC, "WriteValue");

    if (built >= 0)
        built = sd_bus_message_sensitive(call);
    if (built >= 0)
        built = sd_bus_message_append_array(call, 'y', value.data, value.size);
    if (built >= 0)
        built = sd_bus_message_append(call, "a{sv}", 1, "type", "s",
                                      to->traits & BLUEZ_WRITES ? "request" : "command");
    return finish_call(gatt, call, built, deadline, NULL);
}

enum status gatt_write(struct gatt *gatt, struct bytes value, instant deadline)
{
    if (gatt->link.fault != ST_OK)
        return gatt->link.fault;
    log_value(gatt, "->", &gatt->commands, value);
    if (gatt->commands.socket >= 0)
        return write_to_socket(gatt->commands.socket, value);
    return write_over_bus(gatt, value, deadline);
}
