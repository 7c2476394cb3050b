/* What the kernel knows of a USB device. It can be read without pcscd, and disturbs nobody. */
#pragma once

#include "acsctl/cli/output.h"

#define USB_DEVICES "/sys/bus/usb/devices"

enum {
    PATH_SIZE = 512,
    DESCRIPTORS_SIZE = 1024,
};

/* These give zero or nothing for an attribute that is not there. Text ends with its first line. */
size_t sysfs_read(const char *folder, const char *name, void *data, size_t capacity);
struct text sysfs_text(const char *folder, const char *name);
unsigned sysfs_number(const char *folder, const char *name, int base);
/* The port, id, product string and descriptors of an ACS device. No serial number. */
json_t *sysfs_device_json(const char *folder);
