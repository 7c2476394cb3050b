/* What doctor --report adds, for those who would mend the driver. */
#include "acsctl/doctor/diagnosis.h"

#include "acsctl/settings/reading.h"

static void add_result(const struct setting *setting, const struct reading *reading, void *results)
{
    json_array_append_new(results,
                          json_pack("{s:s, s:b, s:o, s:o, s:o, s:o}", "setting", setting->name,
                                    "ok", reading->named, "value", json_text(reading->text),
                                    "command", json_hex(reading->answer.command), "reply",
                                    json_hex(answer_reply(&reading->answer)), "note",
                                    json_text(reading->known ? NULL : reading->error.text)));
}

static json_t *reader_json(struct device *device)
{
    const struct reader_info *info = &device->info;
    json_t *results = json_array();
    struct text firmware = {""};
    struct error error;

    if (device_takes_escapes(device)) {
        if (!device_firmware(device, &firmware, &error))
            note("firmware: %s", error.text);
        settings_visit(device, NULL, add_result, results);
    }
    device_disconnect(device);
    return json_pack("{s:s, s:s, s:o, s:o, s:o}", "model", info->model, "link", info->link, "port",
                     json_text(info->port), "firmware", json_text(firmware.text), "self_test",
                     results);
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
    print_line("%s on %s %s, firmware %s", member_text(reader, "model", ""),
               member_text(reader, "link", ""), member_text(reader, "port", ""),
               member_text(reader, "firmware", "unknown"));
    FOR_EACH_ITEM (test, json_object_get(reader, "self_test")) {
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
    print_line("ifd-acs %s", member_text(report, "version", ""));
    FOR_EACH_ITEM (device, json_object_get(report, "usb")) {
        print_line("USB %s: %s \"%s\"", member_text(device, "port", ""),
                   member_text(device, "id", ""), member_text(device, "product", ""));
        print_line("  Descriptors: %s", member_text(device, "descriptors", ""));
    }
    FOR_EACH_ITEM (reader, json_object_get(report, "readers"))
        print_reader(reader);
}
