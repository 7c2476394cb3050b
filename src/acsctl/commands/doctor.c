/* acsctl doctor: why a reader does not work, and what to do. It writes nothing anywhere. */
#include "acsctl/commands/commands.h"

#include "acsctl/doctor/installation.h"
#include "acsctl/doctor/usb.h"
#include "acsctl/readers/escape.h"
#include "acsctl/readers/identity.h"
#include "acsctl/settings/changes.h"

#include <stdio.h>
#include <string.h>

static void check_strangers(struct checkup *checkup)
{
    for (size_t i = 0; i < checkup->devices.stranger_count; i++) {
        const struct stranger *stranger = &checkup->devices.strangers[i];

        if (!stranger_is_acs(stranger) || stranger->error == SCARD_E_UNSUPPORTED_FEATURE)
            continue;
        if (stranger->error == SCARD_W_SECURITY_VIOLATION)
            found(checkup, "access-refused", access_advice(stranger->error).text,
                  "no access to \"%s\"", stranger->name);
        else if (stranger->error == SCARD_E_SHARING_VIOLATION)
            found(checkup, "in-use", "Stop that program for as long as you need acsctl.",
                  "\"%s\" is held exclusively by another program", stranger->name);
        else
            found(checkup, "unavailable", "The driver's line in pcscd's log says why.",
                  "\"%s\" is listed but does not work", stranger->name);
    }
}

static void check_settings(struct checkup *checkup, const struct device *device)
{
    static const struct {
        const char *setting;
        const char *blind_value;
        const char *code;
        const char *remedy;
    } blinding[] = {
        {"polling", "off", "polling-off", "polling=on"},
        {"card-types", "none", "no-card-types", "card-types=all"},
        {"rf-status", "off", "field-off", "rf-field=on"},
    };
    bool field_rests = false;

    for (size_t i = 0; i < COUNT_OF(blinding); i++) {
        const struct setting *setting = setting_named(device->family, blinding[i].setting);
        const struct setting *resting = setting_named(device->family, "field-off-between-polls");
        char advice[2 * NAME_SIZE];
        struct reading reading;

        if (setting == NULL)
            continue;
        if (setting_read(device, setting, &reading) != DONE) {
            found(checkup, "odd-reply", "Please send us the output of `acsctl doctor --report`.",
                  "the %s at %s does not answer as its manual says", device->model, device->port);
            return;
        }
        if (strcmp(reading.text, blinding[i].blind_value) != 0)
            continue;
        /* A field that is off for a moment between two polls is no fault. */
        if (strcmp(blinding[i].code, "field-off") == 0 &&
            setting_read(device, resting, &reading) == DONE)
            field_rests = reading.value != 0;
        text_format(advice, sizeof(advice), "Run `acsctl --reader %s set %s`.", device->port,
                    blinding[i].remedy);
        if (!field_rests)
            found(checkup, blinding[i].code, advice, "the %s at %s sees no cards: %s is %s",
                  device->model, device->port, blinding[i].setting, blinding[i].blind_value);
    }
}

static bool is_askable(const struct device *device)
{
    return device->connected && device->slots[0].name[0] != '\0' &&
           strcmp(device->escape_policy, "none") != 0;
}

static void check_device(struct checkup *checkup, const struct device *device)
{
    if (!device->connected)
        found(checkup, "not-connected",
              "Switch it on and bring it in range. The driver's line in pcscd's log says more.",
              "the %s at %s is not connected", device->model, device->port);
    else if (is_askable(device))
        check_settings(checkup, device);
}

/* The raw reply to each reading escape, and whether it has the shape that the manual gives. */
static json_t *self_test(const struct device *device)
{
    const struct manual *manual = manual_of(device->family);
    json_t *results = json_array();

    for (size_t i = 0; i < manual->setting_count; i++) {
        const struct setting *setting = &manual->settings[i];
        uint8_t storage[REPLY_SIZE];
        struct buffer reply = BUFFER_OVER(storage);
        struct reading reading;

        if (setting->reg->read.size == 0 || !setting_applies(device, setting))
            continue;
        escape_try(&device->slots[setting->reg->traits & ON_SAM ? 1 : 0], setting->reg->read,
                   &reply);

        bool ok = setting_read(device, setting, &reading) == DONE && reading.named;

        json_array_append_new(results,
                              json_pack("{s:s, s:b, s:o, s:o, s:o}", "setting", setting->name, "ok",
                                        ok, "value", json_text(reading.text), "command",
                                        json_hex(setting->reg->read), "reply",
                                        json_hex(buffer_bytes(&reply))));
    }
    return results;
}

static json_t *report_json(const struct checkup *checkup)
{
    json_t *readers = json_array();

    for (size_t i = 0; i < checkup->devices.count; i++) {
        const struct device *device = &checkup->devices.list[i];
        char firmware[NAME_SIZE] = "";

        if (is_askable(device))
            device_firmware(device, firmware, sizeof(firmware));
        json_array_append_new(readers,
                              json_pack("{s:s, s:s, s:o, s:o, s:o}", "model", device->model, "link",
                                        device->link, "port", json_text(device->port), "firmware",
                                        json_text(firmware), "self_test",
                                        is_askable(device) ? self_test(device) : json_array()));
    }
    return json_pack("{s:s, s:O, s:o}", "version", PACKAGE_VERSION, "usb", checkup->usb_devices,
                     "readers", readers);
}

static void print_report(const json_t *report)
{
    const json_t *item = NULL;
    const json_t *test = NULL;
    size_t i = 0;
    size_t j = 0;

    print_line("ifd-acs %s", member_text(report, "version", ""));
    json_array_foreach(json_object_get(report, "usb"), i, item)
    {
        print_line("USB %s: %s \"%s\"", member_text(item, "port", ""), member_text(item, "id", ""),
                   member_text(item, "product", ""));
        print_line("  Descriptors: %s", member_text(item, "descriptors", ""));
    }
    json_array_foreach(json_object_get(report, "readers"), i, item)
    {
        print_line("%s on %s %s, firmware %s", member_text(item, "model", ""),
                   member_text(item, "link", ""), member_text(item, "port", ""),
                   member_text(item, "firmware", "unknown"));
        json_array_foreach(json_object_get(item, "self_test"), j, test) print_line(
            "  %s %s = %s  [%s > %s]", json_is_true(json_object_get(test, "ok")) ? "ok " : "ODD",
            member_text(test, "setting", ""), member_text(test, "value", "?"),
            member_text(test, "command", ""), member_text(test, "reply", ""));
    }
}

static void print_findings(const struct checkup *checkup)
{
    const json_t *finding = NULL;
    size_t i = 0;

    json_array_foreach(checkup->findings, i, finding)
    {
        print_line("Problem: %s", member_text(finding, "problem", ""));
        print_line("         %s", member_text(finding, "advice", ""));
    }
    if (json_array_size(checkup->findings) == 0)
        print_line("No problems found with %zu reader(s).", checkup->devices.count);
}

static void examine(struct checkup *checkup, const struct request *request)
{
    checkup->service = devices_find(&checkup->devices);
    if (!checkup->service)
        found(checkup,
              checkup->devices.error == SCARD_W_SECURITY_VIOLATION ? "access-refused" : "no-pcscd",
              access_advice(checkup->devices.error).text, "pcscd cannot be used");
    check_config(checkup);
    check_bundles(checkup);
    check_reader_conf(checkup, request->reader_conf != NULL ? request->reader_conf : READERCONFDIR);
    check_usb(checkup);
    check_strangers(checkup);
    for (size_t i = 0; i < checkup->devices.count; i++)
        check_device(checkup, &checkup->devices.list[i]);
    if (checkup->devices.count == 0 && json_array_size(checkup->findings) == 0)
        found(checkup, "no-reader", "Check the cable, and look for 072f in `lsusb`.",
              "no supported reader is on the USB bus or in reader.conf");
}

enum outcome command_doctor(const struct request *request)
{
    if (request->polkit_rule)
        return access_print_polkit_rule();

    struct checkup checkup = {.findings = json_array(), .usb_devices = json_array()};

    examine(&checkup, request);

    json_t *report = request->report ? report_json(&checkup) : NULL;
    enum outcome outcome = json_array_size(checkup.findings) > 0 ? PROBLEMS_FOUND : DONE;

    if (request->json)
        print_json(json_pack("{s:O, s:O*}", "findings", checkup.findings, "report", report));
    if (!request->json && report != NULL)
        print_report(report);
    if (!request->json)
        print_findings(&checkup);
    json_decref(report);
    json_decref(checkup.findings);
    json_decref(checkup.usb_devices);
    devices_close(&checkup.devices);
    return outcome;
}
