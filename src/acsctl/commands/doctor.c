/* acsctl doctor: why a reader does not work, and what to do. */
#include "acsctl/commands/commands.h"

#include "acsctl/doctor/installation.h"
#include "acsctl/doctor/reader.h"
#include "acsctl/doctor/report.h"
#include "acsctl/doctor/service.h"
#include "acsctl/doctor/usb.h"
#include "acsctl/reader/access.h"

static enum outcome examine_reader(struct device *device, const struct request *request,
                                   void *checkup)
{
    (void)request;
    check_reader(checkup, device);
    return DONE;
}

static void examine(struct checkup *checkup, const struct request *request)
{
    checkup->pcscd_answers = selection_find_all(&checkup->readers, NULL);
    check_service(checkup);
    check_config(checkup);
    check_bundles(checkup);
    check_reader_conf(checkup, request->reader_conf);
    check_usb(checkup);
    check_unreachable_slots(checkup);
    suggest_keeping_pcscd(checkup);
    selection_run(&checkup->readers, request, examine_reader, checkup);
    if (checkup->readers.count == 0 && json_array_size(checkup->findings) == 0)
        found(checkup, "no-reader", "Check the cable, and look for 072f in `lsusb`.",
              "no supported reader is on the USB bus or in reader.conf");
}

static void print_findings(const struct checkup *checkup)
{
    for (size_t i = 0; i < json_array_size(checkup->findings); i++) {
        const json_t *finding = json_array_get(checkup->findings, i);

        print_line("Problem: %s", member_text(finding, "problem", ""));
        print_line("         %s", member_text(finding, "advice", ""));
    }
    if (json_array_size(checkup->findings) == 0)
        print_line("No problems found with %zu reader(s).", checkup->readers.count);
    for (size_t i = 0; i < json_array_size(checkup->suggestions); i++)
        print_wrapped("Suggestion: ",
                      member_text(json_array_get(checkup->suggestions, i), "advice", ""));
}

enum outcome command_doctor(const struct request *request)
{
    if (request->polkit_rule)
        return request->json || request->report || request->reader_conf != NULL
                   ? fail(BAD_INPUT, "--polkit-rule goes with no other option")
                   : access_print_polkit_rule();

    struct checkup checkup = {
        .findings = json_array(), .suggestions = json_array(), .usb_devices = json_array()};

    examine(&checkup, request);

    json_t *report = request->report ? report_json(&checkup) : NULL;
    enum outcome outcome = json_array_size(checkup.findings) > 0 ? PROBLEMS_FOUND : DONE;

    if (request->json)
        print_json(json_pack("{s:O, s:O, s:O*}", "findings", checkup.findings, "suggestions",
                             checkup.suggestions, "report", report));
    if (!request->json && report != NULL)
        report_print(report);
    if (!request->json)
        print_findings(&checkup);
    json_decref(report);
    json_decref(checkup.findings);
    json_decref(checkup.suggestions);
    json_decref(checkup.usb_devices);
    selection_close(&checkup.readers);
    return outcome;
}
