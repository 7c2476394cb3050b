#include "acsctl/reader/discover.h"

#include "acsctl/reader/slot_name.h"

#include <stdlib.h>
#include <string.h>

enum {
    /* Idle slots get this head start, since their answers may make it needless to ask busy ones. */
    IDLE_FIRST_MS = 200,
    ROUND_MS = 20,
};

static void forget_listed(struct discovery *discovery)
{
    FOR_EACH_LISTED (slot, discovery) {
        /* A probe that is about to answer gets the time to close its connection in order. */
        if (slot->probe != NULL)
            subprocess_wait(slot->probe, clock_after(slot->wanted_since, IDLE_FIRST_MS));
        subprocess_drop(slot->probe);
    }
    free(discovery->listed);
    discovery->listed = NULL;
    discovery->listed_count = 0;
}

void discovery_refresh(struct discovery *discovery)
{
    char *names = NULL;

    slots_list(&names);
    forget_listed(discovery);
    FOR_EACH_NAME (name, names) {
        discovery->listed =
            resize(discovery->listed, discovery->listed_count + 1, sizeof(*discovery->listed));

        struct listed_slot *slot = &discovery->listed[discovery->listed_count++];

        *slot = (struct listed_slot){.flags = slot_status(name).dwEventState};
        text_format(slot->name, sizeof(slot->name), "%s", name);
    }
    free(names);
}

bool discovery_open(struct discovery *discovery, const char *pattern)
{
    *discovery = (struct discovery){.pattern = pattern};
    discovery->rv = slots_reach_pcscd();
    if (discovery->rv == SCARD_S_SUCCESS)
        discovery_refresh(discovery);
    return discovery->rv == SCARD_S_SUCCESS;
}

void discovery_close(struct discovery *discovery)
{
    forget_listed(discovery);
    for (size_t i = 0; i < discovery->device_count; i++) {
        free(discovery->devices[i]->answers);
        free(discovery->devices[i]);
    }
}

/* The device at that port, which is made if it is new. NULL only if pcscd had over 256 readers. */
static struct device *device_at(struct discovery *discovery, const char *port)
{
    size_t at = 0;

    while (at < discovery->device_count && strverscmp(discovery->devices[at]->info.port, port) < 0)
        at++;
    if (at < discovery->device_count && strcmp(discovery->devices[at]->info.port, port) == 0)
        return discovery->devices[at];
    if (discovery->device_count == MAX_DEVICES)
        return NULL;
    for (size_t i = discovery->device_count; i > at; i--)
        discovery->devices[i] = discovery->devices[i - 1];
    discovery->device_count++;
    discovery->devices[at] = allocate(1, sizeof(struct device));
    discovery->devices[at]->discovery = discovery;
    return discovery->devices[at];
}

static void add_to_device(struct discovery *discovery, const struct probe *probe)
{
    struct device *device = device_at(discovery, probe->info.reader.port);

    if (device == NULL)
        return;

    struct device_slot *slot = &device->slots[probe->info.slot_index];
    /* A probe's answer may have lain unread while the reader connected. */
    bool is_outdated = probe->asked_at < device->renewed_at;

    /* Slot 0's answer counts most, since escapes go there and only it gives the serial number. */
    if (!is_outdated && (probe->info.slot_index == 0 || !device_has_slot(device, 0)))
        device->info = probe->info.reader;
    memcpy(slot->name, probe->name, sizeof(slot->name));
    memcpy(slot->type, probe->info.type, sizeof(slot->type));
}

static void collect(struct discovery *discovery, struct listed_slot *slot)
{
    struct probe probe = {.rv = SCARD_E_CANCELLED};

    if (slot->probe == NULL || !subprocess_wait(slot->probe, 0))
        return;
    subprocess_take(slot->probe, &probe);
    slot->probe = NULL;
    slot->rv = probe.rv;
    if (probe.rv == SCARD_S_SUCCESS) {
        slot->status = LISTED_OURS;
        add_to_device(discovery, &probe);
    } else if (probe.rv == SCARD_E_UNSUPPORTED_FEATURE) {
        slot->status = LISTED_OTHER_DRIVER;
    } else if (probe.rv != SCARD_E_SHARING_VIOLATION) {
        slot->status = LISTED_FAILED;
    }
}

static bool idle_slots_are_being_asked(const struct discovery *discovery)
{
    FOR_EACH_LISTED (slot, discovery) {
        if (slot->probe != NULL && !listed_is_in_use(slot) &&
            !clock_passed(clock_after(slot->wanted_since, IDLE_FIRST_MS)))
            return true;
    }
    return false;
}

/* Starts a probe of the slot when that can succeed. False once BUSY_WAIT_MS have passed. */
static bool probe_if_due(struct discovery *discovery, struct listed_slot *slot)
{
    if (slot->wanted_since == 0)
        slot->wanted_since = clock_now();
    if (clock_passed(clock_after(slot->wanted_since, BUSY_WAIT_MS)))
        return false;
    if (slot->probe != NULL || (listed_is_in_use(slot) && idle_slots_are_being_asked(discovery)))
        return true;
    slot->flags = slot_status(slot->name).dwEventState;
    /* pcscd would refuse the connection, and log an error each time. */
    if (!(slot->flags & SCARD_STATE_EXCLUSIVE))
        slot->probe = probe_start_now(slot->name, discovery->pattern);
    return true;
}

/* Probes the wanted slots that are in use, or the idle ones. Returns the first awaited, or NULL. */
static struct listed_slot *probe_wanted(struct discovery *discovery, bool in_use,
                                        discovery_filter *is_wanted, const void *argument)
{
    struct listed_slot *awaited = NULL;

    FOR_EACH_LISTED (slot, discovery) {
        if (slot->status != LISTED_UNANSWERED || listed_is_in_use(slot) != in_use ||
            !is_wanted(slot, argument))
            continue;

        bool has_time_left = probe_if_due(discovery, slot);

        if (has_time_left && awaited == NULL)
            awaited = slot;
    }
    return awaited;
}

/* Collects answers and starts probes, idle slots first. Returns an awaited slot, or NULL. */
static struct listed_slot *probe_round(struct discovery *discovery, discovery_filter *is_wanted,
                                       const void *argument)
{
    FOR_EACH_LISTED (slot, discovery)
        collect(discovery, slot);

    struct listed_slot *idle = probe_wanted(discovery, false, is_wanted, argument);
    struct listed_slot *in_use = probe_wanted(discovery, true, is_wanted, argument);

    return idle != NULL ? idle : in_use;
}

void discovery_probe(struct discovery *discovery, discovery_filter *is_wanted, const void *argument)
{
    for (;;) {
        const struct listed_slot *awaited = probe_round(discovery, is_wanted, argument);

        if (awaited == NULL)
            return;
        if (awaited->probe != NULL)
            subprocess_wait(awaited->probe, clock_in(ROUND_MS));
        else
            clock_sleep(ROUND_MS);
    }
}

bool listed_is_in_use(const struct listed_slot *slot)
{
    return (slot->flags & SLOT_IN_USE) != 0;
}

bool listed_is_out_of_reach(const struct listed_slot *slot)
{
    return slot->status == LISTED_UNANSWERED || slot->status == LISTED_FAILED;
}

struct text listed_explain(const struct listed_slot *slot)
{
    if (slot->status == LISTED_OTHER_DRIVER)
        return text_of("\"%s\" is served by another driver", slot->name);
    if (slot->status == LISTED_UNANSWERED)
        return text_of("\"%s\" is held by another program, %s", slot->name,
                       slot->flags & SCARD_STATE_EXCLUSIVE ? "exclusively"
                                                           : "in a transaction or a long command");
    if (slot->rv == SCARD_W_SECURITY_VIOLATION)
        return text_of("no access to \"%s\": %s", slot->name, access_advice(slot->rv).text);
    return text_of("\"%s\" does not work; see `acsctl doctor`: %s", slot->name,
                   pcsc_stringify_error(slot->rv));
}

bool device_has_slot(const struct device *device, size_t slot_index)
{
    return device->slots[slot_index].name[0] != '\0';
}

bool device_slot_is(const struct device *device, size_t slot_index, enum slot_role role)
{
    return strcmp(device->slots[slot_index].type, slot_role_name(role)) == 0;
}

bool device_is_like(const struct device *device, const char *slot_name)
{
    /* All its slots are alike, so any one of them can tell. */
    FOR_EACH_SLOT (i, device)
        return slot_names_are_alike(device->slots[i].name, slot_name);
    return false;
}
