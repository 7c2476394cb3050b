#include "acsctl/inventory/description.h"

#include "acsctl/reader/card.h"
#include "acsctl/reader/select.h"
#include "acsctl/settings/reading.h"

static json_t *slot_json(struct device *device, size_t slot_index)
{
    const struct device_slot *slot = &device->slots[slot_index];
    bool contactless = device_slot_is(device, slot_index, ROLE_CONTACTLESS);
    SCARD_READERSTATE state = card_reader_state(device, slot_index);
    json_t *card = card_json(&state, contactless);

    if (contactless && !slot->busy && member_text(card, "atr", NULL) != NULL)
        card_add_uid(state, card);
    return json_pack("{s:i, s:s, s:o, s:o}", "slot", (int)slot_index, "type", slot->type, "reader",
                     json_text(slot->name), "card", card);
}

static json_t *slots_json(struct device *device)
{
    json_t *slots = json_array();

    FOR_EACH_SLOT (i, device)
        json_array_append_new(slots, slot_json(device, i));
    return slots;
}

static json_t *battery_json(struct device *device)
{
    const struct setting *battery = setting_named(device->info.family, "battery");
    struct reading charge;

    if (battery == NULL || !setting_is_readable(device, battery))
        return json_null();
    setting_read(device, battery, &charge);
    reading_note(battery, &charge);
    if (!charge.named)
        return json_null();
    return json_integer((json_int_t)charge.value.bits);
}

static json_t *serial_json(struct device *device)
{
    const char *serial = device_serial(device);
    struct error error;

    if (serial[0] == '\0' && device->slots[0].busy) {
        device_mark_busy(device, 0, &error);
        note("serial number: %s", error.text);
    }
    return json_text(serial);
}

/* A missing firmware version sets `exit_code`. */
static json_t *device_json(struct device *device, enum exit_code *exit_code)
{
    const struct reader_info *info = &device->info;
    json_t *battery = json_null();
    struct text firmware = {""};
    struct error error;

    if (device_takes_escapes(device)) {
        if (!device_firmware(device, &firmware, &error))
            *exit_code = fail(error.exit_code, "firmware: %s", error.text);
        battery = battery_json(device);
    }

    json_t *serial = serial_json(device);

    device_disconnect(device);
    return json_pack("{s:s, s:s, s:s, s:o, s:b, s:o, s:o, s:o, s:o}", "model", info->model,
                     "family", family_name(info->family), "link", info->link, "port",
                     json_text(info->port), "connected", info->connected, "firmware",
                     json_text(firmware.text), "serial", serial, "battery_percent", battery,
                     "slots", slots_json(device));
}

static void print_member(const char *label, const json_t *object, const char *key)
{
    if (member_text(object, key, NULL) != NULL)
        print_line("%-12s%s", label, member_text(object, key, ""));
}

static void device_print(const json_t *device)
{
    const json_t *battery = json_object_get(device, "battery_percent");

    print_line("%s on %s %s%s", member_text(device, "model", ""), member_text(device, "link", ""),
               member_text(device, "port", ""),
               json_is_true(json_object_get(device, "connected")) ? "" : " (not connected)");
    print_member("  Firmware", device, "firmware");
    print_member("  Serial", device, "serial");
    if (json_is_integer(battery))
        print_line("  Battery   %d%%", (int)json_integer_value(battery));
    FOR_EACH_ITEM (slot, json_object_get(device, "slots")) {
        const json_t *card = json_object_get(slot, "card");

        print_line("  Slot %-5d%s: %s", (int)member_number(slot, "slot"),
                   member_text(slot, "type", ""), member_text(slot, "reader", ""));
        print_line("    Card    %s", member_text(card, "name", "none"));
        print_member("    ATR", card, "atr");
        print_member("    UID", card, "uid");
    }
}

static void print_counter_summary(const char *label, const json_t *counters, const char *group)
{
    struct text summary = counters_summarize(counters, NULL, group);

    print_line("  %-12s%s", label, summary.text[0] != '\0' ? summary.text : "none");
}

static void print_counters(const json_t *counters)
{
    const json_t *fault = json_object_get(counters, "last_fault");

    if (!json_is_object(counters))
        return;
    print_line("  Exchanges   %" JSON_INTEGER_FORMAT " since %s",
               member_number(counters, "exchanges"), member_text(counters, "since", ""));
    print_counter_summary("Errors", counters, "errors");
    print_counter_summary("Recoveries", counters, "recoveries");
    if (json_is_object(fault))
        print_line("  Last fault  %s at %s", member_text(fault, "kind", ""),
                   member_text(fault, "time", ""));
}

enum exit_code describe_reader(struct device *device, bool json)
{
    struct error error;
    enum exit_code exit_code = DONE;

    device_find_slots(device, true);

    const struct listed_slot *further = device_missing_slot(device, false);

    if (!device_find_slot(device, 0, &error))
        exit_code = error_report(&error);
    if (further != NULL)
        note("left out: %s", listed_explain(further).text);

    json_auto_t *info = device_json(device, &exit_code);
    json_auto_t *from_driver = driver_info_of(device);

    json_object_set_new(info, "counters", counters_json(from_driver));
    if (json) {
        print_json(json_incref(info));
    } else {
        device_print(info);
        print_counters(json_object_get(info, "counters"));
    }
    return exit_code;
}

/* A reader that answers oddly is listed all the same, and does not make the listing fail. */
static enum exit_code add_to_list(struct device *device, void *list)
{
    enum exit_code ignored = DONE;

    json_array_append_new(list, device_json(device, &ignored));
    return DONE;
}

static void print_list(const json_t *list)
{
    for (size_t i = 0; i < json_array_size(list); i++) {
        if (i > 0)
            print_line("%s", "");
        device_print(json_array_get(list, i));
    }
}

static void note_missing(const struct selection *selection, const char *pattern)
{
    bool lacks_any = selection_note_lacking(selection, "left out");

    if (lacks_any || selection->count > 0)
        return;
    if (pattern != NULL)
        match_report_none(pattern);
    else
        note("no readers");
}

enum exit_code describe_readers(const char *pattern, bool json)
{
    struct selection selection;

    if (!selection_find_all(&selection, pattern)) {
        selection_close(&selection);
        return fail(NO_SERVICE, "%s", access_advice(selection.discovery.rv).text);
    }

    json_auto_t *list = json_array();

    selection_run(&selection, add_to_list, list);
    if (json)
        print_json(json_incref(list));
    else
        print_list(list);
    note_missing(&selection, pattern);
    selection_close(&selection);
    return DONE;
}
