/* acsctl list and acsctl info. */
#include "acsctl/commands/commands.h"

#include "acsctl/settings/changes.h"

#include "acsctl/readers/card.h"
#include "acsctl/readers/identity.h"

#include <string.h>

static json_t *slots_json(const struct device *device)
{
    json_t *slots = json_array();

    for (int i = 0; i < MAX_DEVICE_SLOTS; i++) {
        const struct port_slot *slot = &device->slots[i];
        SCARD_READERSTATE state = {.szReader = slot->name};

        if (slot->name[0] == '\0')
            continue;
        SCardGetStatusChange(device->context, 0, &state, 1);
        json_array_append_new(slots, json_pack("{s:i, s:s, s:o, s:o}", "slot", i, "type",
                                               slot->type, "reader", json_text(slot->name), "card",
                                               card_json(device->context, &state, slot->type)));
    }
    return slots;
}

/* What cannot be had is null. `outcome` keeps the first failure. */
static json_t *device_json(const struct device *device, enum outcome *outcome)
{
    const struct setting *battery = setting_named(device->family, "battery");
    bool askable = device->connected && strcmp(device->escape_policy, "none") != 0;
    struct reading charge = {0};
    char firmware[NAME_SIZE] = "";
    char serial[NAME_SIZE];
    enum outcome result = askable ? device_firmware(device, firmware, sizeof(firmware)) : DONE;

    if (result == DONE && askable && battery != NULL && setting_applies(device, battery))
        result = setting_read(device, battery, &charge);
    *outcome = *outcome != DONE ? *outcome : result;
    device_serial(device, serial, sizeof(serial));
    return json_pack("{s:s, s:s, s:s, s:o, s:b, s:o, s:o, s:o, s:o}", "model", device->model,
                     "family", family_name(device->family), "link", device->link, "port",
                     json_text(device->port), "connected", device->connected, "firmware",
                     json_text(firmware), "serial", json_text(serial), "battery_percent",
                     charge.named ? json_integer((json_int_t)charge.value) : json_null(), "slots",
                     slots_json(device));
}

static void print_member(const char *label, const json_t *object, const char *key)
{
    if (member_text(object, key, NULL) != NULL)
        print_line("%-12s%s", label, member_text(object, key, ""));
}

static void print_device(const json_t *device)
{
    const json_t *slots = json_object_get(device, "slots");
    const json_t *battery = json_object_get(device, "battery_percent");

    print_line("%s on %s %s%s", member_text(device, "model", ""), member_text(device, "link", ""),
               member_text(device, "port", ""),
               json_is_true(json_object_get(device, "connected")) ? "" : " (not connected)");
    print_member("  Firmware", device, "firmware");
    print_member("  Serial", device, "serial");
    if (json_is_integer(battery))
        print_line("  Battery   %d%%", (int)json_integer_value(battery));
    for (size_t i = 0; i < json_array_size(slots); i++) {
        const json_t *slot = json_array_get(slots, i);
        const json_t *card = json_object_get(slot, "card");

        print_line("  Slot %-5d%s: %s", (int)json_integer_value(json_object_get(slot, "slot")),
                   member_text(slot, "type", ""), member_text(slot, "reader", ""));
        print_line("    Card    %s", member_text(card, "name", "none"));
        print_member("    ATR", card, "atr");
        print_member("    UID", card, "uid");
    }
}

static enum outcome info(struct device *device, const struct request *request, void *unused)
{
    enum outcome outcome = DONE;
    json_t *facts = device_json(device, &outcome);

    (void)unused;
    if (request->json)
        print_json(json_incref(facts));
    else
        print_device(facts);
    json_decref(facts);
    return outcome;
}

enum outcome command_info(const struct request *request)
{
    return with_device(request, info, NULL);
}

enum outcome command_list(const struct request *request)
{
    struct devices devices;
    enum outcome outcome = devices_open(&devices);
    json_t *list = json_array();

    for (size_t i = 0; i < devices.count; i++) {
        if (device_matches(&devices.list[i], request->reader))
            json_array_append_new(list, device_json(&devices.list[i], &outcome));
    }
    for (size_t i = 0; i < json_array_size(list) && !request->json; i++) {
        if (i > 0)
            print_line("%s", "");
        print_device(json_array_get(list, i));
    }
    for (size_t i = 0; i < devices.stranger_count; i++) {
        if (stranger_is_acs(&devices.strangers[i]))
            fail(DONE, "left out, see `acsctl doctor`: %s", devices.strangers[i].name);
    }
    if (outcome != NO_SERVICE && request->json)
        print_json(json_incref(list));
    else if (outcome == DONE && json_array_size(list) == 0)
        fail(DONE, "no readers");
    json_decref(list);
    devices_close(&devices);
    return outcome;
}
