#include "acsctl/selftest/report.h"

#include "acsctl/reader/sysfs.h"

#include <string.h>

/* The report leaves the port out on every link, since a Bluetooth address identifies a reader. */
static json_t *usb_json(const struct device *device)
{
    if (strcmp(device->info.link, "usb") != 0)
        return json_null();
    json_t *usb = sysfs_device_json(TEXT(USB_DEVICES "/%s", device->info.port));

    json_object_del(usb, "port");
    return usb;
}

static json_t *report_json(const struct run *run)
{
    const struct device *device = run->device;

    return json_pack("{s:s, s:s, s:s, s:o, s:o, s:o}", "version",
                     member_text(run->driver_info, "version", ""), "model", device->info.model,
                     "link", device->info.link, "firmware", json_text(run->firmware.text), "usb",
                     usb_json(device), "checks", results_json(&run->results));
}

static void print_text(const json_t *report, const struct results *results)
{
    const json_t *usb = json_object_get(report, "usb");

    print_line("ifd-acs %s: %s on %s, firmware %s", member_text(report, "version", ""),
               member_text(report, "model", ""), member_text(report, "link", ""),
               member_text(report, "firmware", "unknown"));
    if (json_is_object(usb)) {
        print_line("USB %s \"%s\"", member_text(usb, "id", ""), member_text(usb, "product", ""));
        print_wrapped("  ", member_text(usb, "descriptors", ""));
    }
    results_print(results);
}

void selftest_report(const struct run *run, bool json)
{
    json_auto_t *report = report_json(run);

    if (json)
        print_json(json_incref(report));
    else
        print_text(report, &run->results);
}
