/* acsctl list and acsctl info. */
#include "acsctl/changes.h"

#include "acsctl/card_name.h"

#include <reader.h>
#include <string.h>

static void device_text(struct bytes bytes, char *text, size_t capacity)
{
    while (bytes.size > 0 &&
           (bytes.data[bytes.size - 1] == '\0' || bytes.data[bytes.size - 1] == ' '))
        bytes.size--;
    text_escape(text, capacity, bytes);
}

enum outcome device_firmware(const struct device *device, char *text, size_t capacity)
{
    const struct manual *manual = manual_of(device->family);
    uint8_t storage[REPLY_SIZE];
    struct buffer reply = BUFFER_OVER(storage);
    struct bytes version = NO_BYTES;

    text[0] = '\0';
    if (manual->firmware_command.size == 0)
        return DONE;

    enum outcome outcome = escape_send(device, &device->slots[0], manual->firmware_command, &reply);

    if (outcome != DONE)
        return outcome;
    if (manual->firmware_prefix.size == 0 && !escape_unwrap(buffer_bytes(&reply), &version))
        version = NO_BYTES;
    if (manual->firmware_prefix.size > 0 &&
        bytes_start_with(buffer_bytes(&reply), manual->firmware_prefix))
        version = bytes_after(buffer_bytes(&reply), manual->firmware_prefix.size);
    if (version.size == 0)
        return escape_odd_reply(device, manual->firmware_command, buffer_bytes(&reply));
    device_text(version, text, capacity);
    return DONE;
}

void device_serial(const struct device *device, char *text, size_t capacity)
{
    struct bytes command = manual_of(device->family)->serial_command;
    uint8_t storage[MAX_BUFFER_SIZE];
    struct buffer reply = BUFFER_OVER(storage);
    struct bytes serial = NO_BYTES;
    DWORD size = sizeof(storage);

    if (command.size == 0 || strcmp(device->escape_policy, "none") == 0 ||
        escape_try(&device->slots[0], command, &reply) != SCARD_S_SUCCESS ||
        !escape_unwrap(buffer_bytes(&reply), &serial)) {
        LONG error = SCardGetAttrib(device->slots[0].handle, SCARD_ATTR_VENDOR_IFD_SERIAL_NO,
                                    storage, &size);

        serial = (struct bytes){storage, error == SCARD_S_SUCCESS ? size : 0};
    }
    device_text(serial, text, capacity);
}

/* The reader answers this by itself, so another program's session with the card is safe. */
static json_t *read_uid(SCARDCONTEXT context, const char *reader)
{
    static const uint8_t get_uid[] = {0xFF, 0xCA, 0x00, 0x00, 0x00};
    uint8_t reply[MAX_BUFFER_SIZE];
    DWORD size = sizeof(reply);
    SCARD_IO_REQUEST header = {.cbPciLength = sizeof(header)};
    SCARDHANDLE card = 0;

    if (SCardConnect(context, reader, SCARD_SHARE_SHARED, SCARD_PROTOCOL_ANY, &card,
                     &header.dwProtocol) != SCARD_S_SUCCESS)
        return json_null();

    LONG error = SCardTransmit(card, &header, get_uid, sizeof(get_uid), NULL, reply, &size);

    SCardDisconnect(card, SCARD_LEAVE_CARD);
    if (error != SCARD_S_SUCCESS || size <= 2 || reply[size - 2] != 0x90 || reply[size - 1] != 0x00)
        return json_null();
    return json_hex((struct bytes){reply, size - 2});
}

json_t *card_json(SCARDCONTEXT context, const SCARD_READERSTATE *state, const char *slot_type)
{
    bool contactless = strcmp(slot_type, slot_role_name(ROLE_CONTACTLESS)) == 0;
    struct bytes atr = {state->rgbAtr, state->cbAtr};
    char name[64] = "Mute card";

    if (!(state->dwEventState & SCARD_STATE_PRESENT))
        return json_null();
    if (atr.size > 0)
        card_describe(atr, contactless, name, sizeof(name));
    return json_pack(
        "{s:s, s:o, s:o}", "name", name, "atr", atr.size > 0 ? json_hex(atr) : json_null(), "uid",
        contactless && atr.size > 0 ? read_uid(context, state->szReader) : json_null());
}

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

static enum outcome info(struct device *device, const struct request *request)
{
    enum outcome outcome = DONE;
    json_t *facts = device_json(device, &outcome);

    if (request->json)
        print_json(json_incref(facts));
    else
        print_device(facts);
    json_decref(facts);
    return outcome;
}

enum outcome command_info(const struct request *request)
{
    return with_device(request, info);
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
