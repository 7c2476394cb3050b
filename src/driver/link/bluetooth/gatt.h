/*
 * A connection to one Bluetooth LE device through BlueZ. Every call is made asynchronously and
 * waited for on the link's poller, so that closing the reader ends it.
 */
#pragma once

#include "common/bluez/objects.h"
#include "driver/link/inbox.h"

enum {
    GATT_MAX_CHARACTERISTICS = 32,
    GATT_MAX_SUBSCRIPTIONS = 2,
    GATT_MAX_VALUE = 512,
};

struct characteristic {
    char path[BLUEZ_PATH_SIZE];
    char uuid[UUID_TEXT_SIZE];
    unsigned traits;
};

/* A characteristic that the driver subscribes to or writes to. */
struct gatt_stream {
    /* NULL while the stream is not open. */
    const struct characteristic *characteristic;
    /* The socket from AcquireNotify or AcquireWrite, or -1 where the values go over D-Bus. */
    int socket;
};

struct gatt {
    struct link link;
    const struct config *config;
    /* Runs once the device is connected and its characteristics are known. */
    enum status (*set_up)(struct gatt *gatt);
    void (*on_value)(struct gatt *gatt, const struct characteristic *from, struct bytes value);

    sd_bus *bus;
    /* The unique name of the bluetoothd that we are talking to. Nobody else's signals count. */
    char owner[64];
    char adapter[BLUEZ_PATH_SIZE];
    char device[BLUEZ_PATH_SIZE];
    unsigned device_traits;
    /* BlueZ has reported something since the tree was last read. */
    bool tree_changed;
    bool connect_requested;
    struct characteristic characteristics[GATT_MAX_CHARACTERISTICS];
    size_t characteristic_count;
    /* The most that one write can carry. */
    size_t value_size;
    struct gatt_stream subscriptions[GATT_MAX_SUBSCRIPTIONS];
    struct gatt_stream commands;
    struct sample sample;
    bool has_worked;
};

/* gatt_connect.c */

/* Serves as link_ops.connect. If any step fails, `set_up` included, it disconnects again. */
enum status gatt_connect(struct link *link);
/* Serves as link_ops.destroy. The link's `fault` is ST_GONE until the next connect. */
void gatt_disconnect(struct link *link);
/* NULL if there is none. */
const struct characteristic *gatt_find(const struct gatt *gatt, const char *uuid);

/* gatt_bus.c */

enum status gatt_open_bus(struct gatt *gatt);
void gatt_close_bus(struct gatt *gatt);
/* Handles the D-Bus messages and the values that have arrived. It serves as link_ops.pump. */
void gatt_pump(struct link *link);
/* Waits for a message or a value, and fails if the connection has gone. */
enum status gatt_wait(struct gatt *gatt, instant deadline);
/* Calls a BlueZ method with the arguments that `types` describes. `reply` may be NULL. */
enum status gatt_call(struct gatt *gatt, const char *path, const char *interface,
                      const char *method, instant deadline, sd_bus_message **reply,
                      const char *types, ...);
/*
 * From now on, `on_value` is called for each value that the characteristic sends. A connection has
 * room for GATT_MAX_SUBSCRIPTIONS of these.
 */
enum status gatt_subscribe(struct gatt *gatt, const struct characteristic *from);
/* Chooses the characteristic for gatt_write. */
enum status gatt_open_commands(struct gatt *gatt, const struct characteristic *to);
enum status gatt_write(struct gatt *gatt, struct bytes value, instant deadline);
void gatt_close_streams(struct gatt *gatt);
