/*
 * A connection to one Bluetooth LE device through BlueZ. Every call is made asynchronously and
 * waited for on the link's poller, so that closing the reader ends it.
 */
#pragma once

#include "common/bluez/objects.h"
#include "driver/link/link.h"

enum {
    GATT_MAX_CHARACTERISTICS = 32,
    GATT_MAX_VALUE = 512,
};

struct characteristic {
    char path[BLUEZ_PATH_SIZE];
    char uuid[UUID_TEXT_SIZE];
    unsigned traits;
};

struct gatt {
    struct link link;
    bool require_pairing;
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
};

/* gatt_connect.c */

/* Finds the device, connects and lists its characteristics. */
enum status gatt_connect(struct gatt *gatt);
/* Fits link_ops.destroy, and leaves the link in trouble until the next connect. */
void gatt_disconnect(struct link *link);
/* NULL if there is none. */
const struct characteristic *gatt_find(const struct gatt *gatt, const char *uuid);

/* gatt_bus.c */

enum status gatt_open_bus(struct gatt *gatt);
void gatt_close_bus(struct gatt *gatt);
/* Handles the D-Bus messages that have arrived. It serves as link_ops.pump. */
void gatt_pump(struct link *link);
/* Waits for news, and fails if the connection has gone. */
enum status gatt_wait(struct gatt *gatt, instant deadline);
/* Calls a BlueZ method with the arguments that `types` describes. `reply` may be NULL. */
enum status gatt_call(struct gatt *gatt, const char *path, const char *interface,
                      const char *method, instant deadline, sd_bus_message **reply,
                      const char *types, ...);
enum status gatt_subscribe(struct gatt *gatt, const struct characteristic *from);
enum status gatt_write(struct gatt *gatt, const struct characteristic *to, struct bytes value,
                       instant deadline);
