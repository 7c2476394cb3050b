/* Shared by the parts of acsctl doctor. */
#pragma once

#include "acsctl/readers/devices.h"

struct checkup {
    /* Each has a "code" for scripts, a "problem" and "advice". */
    json_t *findings;
    /* What --report shows of each ACS device on the bus. */
    json_t *usb_devices;
    struct devices devices;
    bool service;
};

PRINTF_LIKE(4, 5)
void found(struct checkup *checkup, const char *code, const char *advice, const char *format, ...);
