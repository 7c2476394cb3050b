/* One physical reader, with a PC/SC handle for each of its slots. */
#pragma once

#include "acsctl/cli/output.h"
#include "model/model.h"

#include <winscard.h>

enum {
    MAX_DEVICE_SLOTS = 8,
    WORD_SIZE = 32,
    NAME_SIZE = 256,
    /* The longest reply to one of the manuals' escapes. */
    REPLY_SIZE = 5 + UINT8_MAX,
};

struct port_slot {
    /* Empty where the device has no such slot, or it cannot be reached. */
    char name[NAME_SIZE];
    char type[WORD_SIZE];
    SCARDHANDLE handle;
};

struct device {
    SCARDCONTEXT context;
    char model[WORD_SIZE];
    enum family_id family;
    char link[WORD_SIZE];
    char port[NAME_SIZE];
    char escape_policy[WORD_SIZE];
    bool connected;
    struct port_slot slots[MAX_DEVICE_SLOTS];
};
