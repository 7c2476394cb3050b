/*
 * Gathers the slots that pcscd lists into devices. Only the driver knows which device a slot
 * belongs to, and asking it takes a connection. So a slot is probed only while its answer is
 * wanted, and one that another program holds never delays the others.
 */
#pragma once

#include "acsctl/reader/reader_info.h"

enum {
    MAX_DEVICES = 256
};

struct device_slot {
    /* Empty where the device has no such slot, or it has not answered. */
    char name[NAME_SIZE];
    char type[WORD_SIZE];
    struct connection connection;
    /* Another program held the slot for a whole wait, so it is not waited for again. */
    bool busy;
};

/* One physical reader. */
struct device {
    struct discovery *discovery;
    struct reader_info info;
    /* When devices_wait_ready last renewed `info`, or 0. */
    instant renewed_at;
    struct device_slot slots[MAX_DEVICE_SLOTS];
    /* For escape.c: what the reader has answered, and how many escapes in a row it has not. */
    struct answer *answers;
    size_t answer_count;
    unsigned silences;
};

enum listed_status {
    /* The driver has not been asked yet, or another program holds the slot. */
    LISTED_UNANSWERED,
    LISTED_OURS,
    LISTED_OTHER_DRIVER,
    LISTED_FAILED,
};

struct listed_slot {
    char name[NAME_SIZE];
    enum listed_status status;
    /* For LISTED_FAILED. */
    LONG rv;
    /* As SCardGetStatusChange last gave them. */
    DWORD flags;
    /* When its answer was first wanted; 0 if it never was. */
    instant wanted_since;
    struct subprocess *probe;
};

struct discovery {
    /* Why pcscd cannot be reached. */
    LONG rv;
    const char *pattern;
    struct listed_slot *listed;
    size_t listed_count;
    /* In the order of their ports. */
    struct device *devices[MAX_DEVICES];
    size_t device_count;
};

/* Lists the slots, asking none. False if pcscd is out of reach. Needs discovery_close anyway. */
bool discovery_open(struct discovery *discovery, const char *pattern);
/* Lists the slots again, after a reader has restarted. The devices are kept. */
void discovery_refresh(struct discovery *discovery);
void discovery_close(struct discovery *discovery);

#define FOR_EACH_LISTED(slot, discovery)                                                           \
    FOR_EACH (slot, (discovery)->listed, (discovery)->listed_count)

typedef bool discovery_filter(const struct listed_slot *slot, const void *argument);

/* Probes the unanswered slots that the filter wants, until it wants none or their time is up. */
void discovery_probe(struct discovery *discovery, discovery_filter *is_wanted,
                     const void *argument);

/* False too for a slot that has not answered a probe yet. */
bool device_has_slot(const struct device *device, size_t slot_index);
#define FOR_EACH_SLOT(index, device)                                                               \
    for (size_t index = 0; (index) < MAX_DEVICE_SLOTS; (index)++)                                  \
        if (device_has_slot(device, index))
bool device_slot_is(const struct device *device, size_t slot_index, enum slot_role role);

bool listed_is_in_use(const struct listed_slot *slot);
/* The slot may be one of this driver's, but could not be asked. */
bool listed_is_out_of_reach(const struct listed_slot *slot);
/* Why a slot is not among the devices. */
struct text listed_explain(const struct listed_slot *slot);
/* Whether a slot of that name could be one of the device's. */
bool device_is_like(const struct device *device, const char *slot_name);
