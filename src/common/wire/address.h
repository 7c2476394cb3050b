/* Device names, as pcscd's hot-plug makes them and as people write them in reader.conf. */
#pragma once

#include "common/base/bytes.h"

enum link_kind {
    LINK_USB,
    LINK_SERIAL,
    LINK_BLE_ACR1555,
    LINK_BLE_AMR220,
};

enum {
    ADDRESS_PORT_SIZE = 200
};

struct address {
    enum link_kind kind;
    /* USB. A zero vendor stands for any reader in the model table. */
    uint16_t vendor_id;
    uint16_t product_id;
    /* USB. Unless `located`, the name stands for the first interface that is free. */
    bool located;
    unsigned bus;
    unsigned device;
    unsigned interface;
    /* The serial port's path, or the Bluetooth address in upper case. */
    char port[ADDRESS_PORT_SIZE];
    /* A serial reader's speed in bit/s, or zero if the driver is to find it. */
    uint32_t speed;
};

/* NULL on success, otherwise what is wrong with the name. */
const char *address_parse(const char *name, struct address *address);
