/* Shared by the parts of acsctl doctor. */
#pragma once

#include "acsctl/devices.h"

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

/* doctor_files.c */
void check_config(struct checkup *checkup);
void check_bundles(struct checkup *checkup);
void check_reader_conf(struct checkup *checkup, const char *path);

/* doctor_usb.c */
void check_usb(struct checkup *checkup);
