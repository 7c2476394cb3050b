/* BlueZ's tree of adapters, devices and characteristics, for the driver and for `acsctl scan`. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <systemd/sd-bus.h>

#define BLUEZ "org.bluez"
#define BLUEZ_ADAPTER BLUEZ ".Adapter1"
#define BLUEZ_DEVICE BLUEZ ".Device1"
#define BLUEZ_CHARACTERISTIC BLUEZ ".GattCharacteristic1"
#define OBJECT_MANAGER "org.freedesktop.DBus.ObjectManager"

enum {
    BLUEZ_PATH_SIZE = 128
};

enum bluez_trait {
    BLUEZ_POWERED = 1 << 0,
    BLUEZ_PAIRED = 1 << 1,
    BLUEZ_CONNECTED = 1 << 2,
    BLUEZ_RESOLVED = 1 << 3,
    BLUEZ_IN_RANGE = 1 << 4,
    BLUEZ_WRITES = 1 << 5,
    BLUEZ_WRITES_UNANSWERED = 1 << 6,
    BLUEZ_NOTIFIES = 1 << 7,
    BLUEZ_INDICATES = 1 << 8,
    BLUEZ_READS = 1 << 9,
};

/* One interface of one object. The pointers are into the message, and never NULL. */
struct bluez_object {
    const char *path;
    const char *interface;
    const char *address;
    const char *name;
    const char *uuid;
    /* Which traits the message sets, and which it clears. */
    unsigned traits;
    unsigned lost_traits;
    uint16_t mtu;
    const void *value;
    size_t value_size;
};

typedef void bluez_visitor(void *context, const struct bluez_object *object);

/* Reads the reply to GetManagedObjects. */
bool bluez_visit_objects(sd_bus_message *reply, bluez_visitor *visit, void *context);
/* Reads a PropertiesChanged signal. */
bool bluez_read_change(sd_bus_message *signal, struct bluez_object *object);
/* Whether an InterfacesRemoved signal takes that interface from the object at that path. */
bool bluez_is_removal_of(sd_bus_message *signal, const char *path, const char *interface);
/* Spells a characteristic's traits in BlueZ's words, each after a space. */
void bluez_describe_flags(char *out, size_t capacity, unsigned flags);
