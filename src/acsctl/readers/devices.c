#include "acsctl/readers/devices.h"

#include "acsctl/readers/identity.h"
#include "base/clock.h"
#include "wire/control_codes.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum {
    RESTART_BEGINS_WITHIN_MS = 2000,
    RESTART_ENDS_WITHIN_MS = 20000,
    RESTART_POLL_MS = 50,
};

static LONG ask_driver(SCARDHANDLE handle, char *info, size_t capacity)
{
    DWORD size = 0;
    LONG error = SCardControl(handle, PCSCLITE_CODE(CONTROL_DRIVER_INFO), NULL, 0, info + 1,
                              capacity - 2, &size);

    /* With a newline in front, every key follows one. */
    info[0] = '\n';
    info[error == SCARD_S_SUCCESS ? size + 1 : 1] = '\0';
    if (error == SCARD_S_SUCCESS && strstr(info, "\ndriver=" PACKAGE_NAME "\n") == NULL)
        return SCARD_E_UNSUPPORTED_FEATURE;
    return error;
}

static void read_field(const char *info, const char *key, char *value, size_t capacity)
{
    char start[WORD_SIZE];

    text_format(start, sizeof(start), "\n%s=", key);

    const char *line = strstr(info, start);
    const char *text = line != NULL ? line + strlen(start) : "";

    text_format(value, capacity, "%.*s", (int)strcspn(text, "\n"), text);
}

static struct device *device_at(struct devices *devices, const char *port)
{
    for (size_t i = 0; i < devices->count; i++) {
        if (strcmp(devices->list[i].port, port) == 0)
            return &devices->list[i];
    }
    return NULL;
}

static void add_slot(struct devices *devices, const char *name, SCARDHANDLE handle,
                     const char *info)
{
    char port[NAME_SIZE];
    char word[WORD_SIZE];
    uint32_t position = MAX_DEVICE_SLOTS - 1;

    read_field(info, "port", port, sizeof(port));

    struct device *device = device_at(devices, port);

    if (device == NULL)
        device = &devices->list[devices->count++];
    device->context = devices->context;
    read_field(info, "port", device->port, sizeof(device->port));
    read_field(info, "model", device->model, sizeof(device->model));
    read_field(info, "link", device->link, sizeof(device->link));
    read_field(info, "escape_policy", device->escape_policy, sizeof(device->escape_policy));
    read_field(info, "family", word, sizeof(word));
    device->family = family_named(word);
    read_field(info, "connected", word, sizeof(word));
    device->connected |= strcmp(word, "yes") == 0;
    read_field(info, "slot", word, sizeof(word));
    text_to_number(word, 0, MAX_DEVICE_SLOTS - 1, &position);

    struct port_slot *slot = &device->slots[position];

    text_format(slot->name, sizeof(slot->name), "%s", name);
    read_field(info, "type", slot->type, sizeof(slot->type));
    slot->handle = handle;
}

static void add_reader(struct devices *devices, const char *name)
{
    SCARDHANDLE handle = 0;
    DWORD protocol = 0;
    char info[1024];
    LONG error = SCardConnect(devices->context, name, SCARD_SHARE_DIRECT, 0, &handle, &protocol);

    if (error == SCARD_S_SUCCESS)
        error = ask_driver(handle, info, sizeof(info));
    if (error == SCARD_S_SUCCESS) {
        add_slot(devices, name, handle, info);
        return;
    }
    if (handle != 0)
        SCardDisconnect(handle, SCARD_LEAVE_CARD);
    text_format(devices->strangers[devices->stranger_count].name, NAME_SIZE, "%s", name);
    devices->strangers[devices->stranger_count++].error = error;
}

static int by_port(const void *a, const void *b)
{
    return strverscmp(((const struct device *)a)->port, ((const struct device *)b)->port);
}

bool devices_find(struct devices *devices)
{
    char *names = NULL;
    DWORD size = SCARD_AUTOALLOCATE;
    size_t count = 0;

    *devices = (struct devices){0};
    devices->error = SCardEstablishContext(SCARD_SCOPE_SYSTEM, NULL, NULL, &devices->context);
    if (devices->error != SCARD_S_SUCCESS)
        return false;
    if (SCardListReaders(devices->context, NULL, (char *)&names, &size) != SCARD_S_SUCCESS)
        return true;
    for (const char *name = names; *name != '\0'; name += strlen(name) + 1)
        count++;
    devices->list = allocate(count, sizeof(*devices->list));
    devices->strangers = allocate(count, sizeof(*devices->strangers));
    for (const char *name = names; *name != '\0'; name += strlen(name) + 1)
        add_reader(devices, name);
    SCardFreeMemory(devices->context, names);
    qsort(devices->list, devices->count, sizeof(*devices->list), by_port);
    return true;
}

enum outcome devices_open(struct devices *devices)
{
    return devices_find(devices) ? DONE
                                 : fail(NO_SERVICE, "%s", access_advice(devices->error).text);
}

/* A context that is released with handles open makes pcscd reset their cards. */
static void release_handles(struct device *device)
{
    for (size_t i = 0; i < MAX_DEVICE_SLOTS; i++) {
        if (device->slots[i].handle != 0)
            SCardDisconnect(device->slots[i].handle, SCARD_LEAVE_CARD);
        device->slots[i].handle = 0;
    }
}

void devices_close(struct devices *devices)
{
    for (size_t i = 0; i < devices->count; i++)
        release_handles(&devices->list[i]);
    if (devices->error == SCARD_S_SUCCESS)
        SCardReleaseContext(devices->context);
    free(devices->list);
    free(devices->strangers);
}

bool stranger_is_acs(const struct stranger *stranger)
{
    return strncmp(stranger->name, "ACS ", 4) == 0;
}

static bool is_identified_by(const struct device *device, const char *selector)
{
    char serial[NAME_SIZE];

    if (strcasecmp(device->port, selector) == 0)
        return true;
    device_serial(device, serial, sizeof(serial));
    return serial[0] != '\0' && strcasecmp(serial, selector) == 0;
}

bool device_matches(const struct device *device, const char *selector)
{
    if (selector == NULL || text_same_name(selector, device->model) ||
        text_same_name(selector, family_name(device->family)) || is_identified_by(device, selector))
        return true;
    /* A port such as 1-1 must not match inside a serial number in some other reader's name. */
    for (size_t i = 0; i < MAX_DEVICE_SLOTS && selector[strspn(selector, "0123456789-.")] != '\0';
         i++) {
        if (strcasestr(device->slots[i].name, selector) != NULL)
            return true;
    }
    return false;
}

static void list_choices(const struct devices *devices)
{
    for (size_t i = 0; i < devices->count; i++) {
        char serial[NAME_SIZE];

        device_serial(&devices->list[i], serial, sizeof(serial));
        fail(DONE, "  --reader %s: %s%s%s", devices->list[i].port, devices->list[i].model,
             serial[0] != '\0' ? ", serial number " : "", serial);
    }
    for (size_t i = 0; i < devices->stranger_count; i++) {
        const struct stranger *stranger = &devices->strangers[i];

        if (stranger_is_acs(stranger))
            fail(DONE, "  out of reach: %s (%s)", stranger->name,
                 stranger->error == SCARD_E_UNSUPPORTED_FEATURE
                     ? "served by another driver"
                     : pcsc_stringify_error(stranger->error));
    }
}

/* Marks the devices that are meant. A port or a serial number outranks a part of a name. */
static size_t choose(const struct devices *devices, const char *selector, bool *chosen)
{
    size_t count = 0;

    for (size_t i = 0; i < devices->count && selector != NULL; i++)
        count += chosen[i] = is_identified_by(&devices->list[i], selector);
    if (count > 0)
        return count;
    for (size_t i = 0; i < devices->count; i++)
        count += chosen[i] = device_matches(&devices->list[i], selector);
    return count;
}

static enum outcome check_choice(const struct devices *devices, const struct request *request,
                                 size_t count)
{
    enum outcome outcome = DONE;
    bool hidden = false;

    /* The reader that is meant may be the one that another program is holding. */
    for (size_t i = 0; i < devices->stranger_count && request->reader == NULL; i++)
        hidden |= stranger_is_acs(&devices->strangers[i]) &&
                  devices->strangers[i].error != SCARD_E_UNSUPPORTED_FEATURE;
    if (count == 0 && request->reader != NULL)
        outcome = fail(NO_READER, "no reader matches \"%s\"", request->reader);
    else if (count == 0)
        outcome = fail(NO_READER, "no reader is served by ifd-acs; `acsctl doctor` may say why");
    else if (hidden || (count > 1 && !request->all))
        outcome = fail(AMBIGUOUS_READER, "more than one reader could be meant; choose one:");
    if (outcome != DONE)
        list_choices(devices);
    return outcome;
}

enum outcome with_device(const struct request *request, device_job *job, void *argument)
{
    struct devices devices;
    enum outcome outcome = devices_open(&devices);
    bool *chosen = allocate(devices.count, sizeof(*chosen));

    if (outcome == DONE)
        outcome = check_choice(&devices, request, choose(&devices, request->reader, chosen));

    bool proceed = outcome == DONE;

    for (size_t i = 0; i < devices.count && proceed; i++) {
        enum outcome result = chosen[i] ? job(&devices.list[i], request, argument) : DONE;

        outcome = outcome != DONE ? outcome : result;
    }
    free(chosen);
    devices_close(&devices);
    return outcome;
}

enum outcome device_choose_slot(const struct device *device, const struct request *request,
                                const struct port_slot **slot)
{
    size_t position = request->slot_plus_one > 0 ? request->slot_plus_one - 1 : 0;

    for (size_t i = 0; i < MAX_DEVICE_SLOTS && request->slot_plus_one == 0; i++) {
        if (request->reader != NULL && strcmp(request->reader, device->slots[i].name) == 0)
            position = i;
    }
    if (position >= MAX_DEVICE_SLOTS || device->slots[position].name[0] == '\0')
        return fail(NO_READER, "the %s has no slot %zu within reach", device->model, position);
    *slot = &device->slots[position];
    return DONE;
}

static bool answers(const struct device *device)
{
    char info[1024];

    return ask_driver(device->slots[0].handle, info, sizeof(info)) == SCARD_S_SUCCESS &&
           strstr(info, "\nconnected=yes\n") != NULL;
}

/* Connects anew, in the device's own context, to the slots that are at its port now. */
static bool reattach(struct device *device)
{
    struct devices now;
    const struct device *found = devices_find(&now) ? device_at(&now, device->port) : NULL;

    for (size_t i = 0; i < MAX_DEVICE_SLOTS && found != NULL; i++) {
        struct port_slot *slot = &device->slots[i];
        DWORD protocol = 0;

        *slot = found->slots[i];
        if (slot->name[0] == '\0' || SCardConnect(device->context, slot->name, SCARD_SHARE_DIRECT,
                                                  0, &slot->handle, &protocol) != SCARD_S_SUCCESS)
            slot->handle = 0;
    }
    devices_close(&now);
    return answers(device);
}

enum outcome device_await_restart(struct device *device)
{
    instant deadline = clock_in(RESTART_BEGINS_WITHIN_MS);

    while (answers(device) && !clock_passed(deadline))
        clock_sleep(RESTART_POLL_MS);
    for (deadline = clock_in(RESTART_ENDS_WITHIN_MS); !clock_passed(deadline);) {
        /* pcscd cannot drop the old reader while a handle holds it. */
        release_handles(device);
        clock_sleep(RESTART_POLL_MS);
        if (reattach(device))
            return DONE;
    }
    return fail(READER_FAILED, "the %s restarted and has not come back at %s", device->model,
                device->port);
}
