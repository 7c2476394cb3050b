/* What doctor --report adds, for those who would mend the driver. */
#include "acsctl/doctor/diagnosis.h"

#include "acsctl/settings/reading.h"

static json_t *test_setting(struct device *device, const struct setting *setting)
{
    struct answer answer = escape_query(device, register_slot(setting->reg), setting->reg->read);
    struct reading reading;
    bool known = setting_read(device, setting, &reading);

    return json_pack("{s:s, s:b, s:o, s:o, s:o, s:o}", "setting", setting->name, "ok",
                     known && reading.named, "value", json_text(reading.text), "command",
                     json_hex(answer.command), "reply", json_hex(answer_reply(&answer)), "note",
                     json_text(known ? NULL : reading.error.text));
}

static json_t *test_settings(struct device *device)
{
    const struct family_table *table = family_table_of(device->info.family);
    json_t *results = json_array();

    for (size_t i = 0; i < table->setting_count; i++) {
        const struct setting *setting = &table->settings[i];

        if (setting_is_readable(device, setting))
            json_array_append_new(results,
                                  test_setting(device, setting_variant_on(device, setting)));
    }
    return results;
}

static json_t *reader_json(struct device *device)
{
    const struct reader_info *info = &device->info;
    bool takes_escapes = reader_allows_escapes(info) && device_has_slot(device, 0);
    char firmware[NAME_SIZE] = "";
    struct error error;

    if (takes_escapes && !device_firmware(device, firmware, sizeof(firmware), &error))
        note("firmware: %s", error.text);

    json_t *results = takes_escapes ? test_settings(device) : json_array();

    device_disconnect(device);
    return json_pack("{s:s, s:s, s:o, s:o, s:o}", "model", info->model, "link", info->link, "port",
                     json_text(info->port), "firmware", json_text(firmware), "self_test", results);
}

json_t *report_json(struct diagnosis *diagnosis)
{
    json_t *readers = json_array();

    for (size_t i = 0; i < diagnosis->readers.count; i++)
        json_array_append_new(readers, reader_json(diagnosis->readers.devices[i]));
    return json_pack("{s:s, s:O, s:o}", "version", PACKAGE_VERSION, "usb", diagnosis->usb_devices,
                     "readers", readers);
}

static void print_reader(const json_t *reader)
{
    const json_t *tests = json_object_get(reader, "self_test");

    print_line("%s on %s %s, firmware %s", member_text(reader, "model", ""),
               member_text(reader, "link", ""), member_text(reader, "port", ""),
               member_text(reader, "firmware", "unknown"));
    for (size_t i = 0; i < json_array_size(tests); i++) {
        const json_t *test = json_array_get(tests, i);

        print_line("  %s %s = %s  [%s > %s]",
                   json_is_true(json_object_get(test, "ok")) ? "ok " : "ODD",
                   member_text(test, "setting", ""), member_text(test, "value", "?"),
                   member_text(test, "command", ""), member_text(test, "reply", ""));
        if (member_text(test, "note", NULL) != NULL)
            print_line("      %s", member_text(test, "note", ""));
    }
}

void report_print(const json_t *report)
{
    const json_t *usb = json_object_get(report, "usb");
    const json_t *readers = json_object_get(report, "readers");

    print_line("ifd-acs %s", member_text(report, "version", ""));
    for (size_t i = 0; i < json_array_size(usb); i++) {
        const json_t *device = json_array_get(usb, i);

        print_line("USB %s: %s \"%s\"", member_text(device, "port", ""),
                   member_text(device, "id", ""), member_text(device, "product", ""));
        print_line("  Descriptors: %s", member_text(device, "descriptors", ""));
    }
    for (size_t i = 0; i < json_array_size(readers); i++)
        print_reader(json_array_get(readers, i));
}
