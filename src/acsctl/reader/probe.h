/* A task that connects to a slot just long enough to ask the driver what it is. */
#pragma once

#include "acsctl/reader/reader_info.h"
#include "acsctl/reader/subprocess.h"

struct probe {
    char name[NAME_SIZE];
    bool wants_serial;
    /* The results, for task_take. */
    LONG error;
    instant asked_at;
    struct slot_facts facts;
};

/* The facts include the serial number if the selector could be one. */
struct task *probe_start(const char *name, const char *selector);
