/* The readers that pcscd lists, gathered into the physical devices that they belong to. */
#pragma once

#include "acsctl/cli/request.h"
#include "acsctl/pcscd/access.h"
#include "acsctl/readers/device.h"

/* A reader that the driver did not answer for. */
struct stranger {
    char name[NAME_SIZE];
    LONG error;
};

struct devices {
    /* Why there is no context. */
    LONG error;
    SCARDCONTEXT context;
    struct device *list;
    size_t count;
    struct stranger *strangers;
    size_t stranger_count;
};

/* Silent. False when pcscd cannot be reached. Needs devices_close either way. */
bool devices_find(struct devices *devices);
/* The same, with an error message. */
enum outcome devices_open(struct devices *devices);
void devices_close(struct devices *devices);
bool stranger_is_acs(const struct stranger *stranger);
/* A NULL selector matches every device. */
bool device_matches(const struct device *device, const char *selector);

typedef enum outcome device_job(struct device *device, const struct request *request,
                                void *argument);

/* Runs the job on the one device that the request means or, with --all, on each that it matches. */
enum outcome with_device(const struct request *request, device_job *job, void *argument);
/* By --slot, or by a --reader that is one slot's name, or else the first. */
enum outcome device_choose_slot(const struct device *device, const struct request *request,
                                const struct port_slot **slot);
/* After a command that may restart the reader: waits for it and takes up its new handles. */
enum outcome device_await_restart(struct device *device);
