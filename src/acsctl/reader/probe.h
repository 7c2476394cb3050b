/* A task that connects to a slot just long enough to ask the driver what it is. */
#pragma once

#include "acsctl/reader/reader_info.h"
#include "acsctl/reader/subprocess.h"

struct probe {
    char name[NAME_SIZE];
    bool wants_serial;
    /* The results, for subprocess_take. */
    LONG rv;
    instant asked_at;
    struct slot_info info;
};

/* The facts include the serial number if the selector could be one. */
struct subprocess *probe_start(const char *name, const char *pattern);
