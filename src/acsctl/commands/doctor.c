/* acsctl doctor: why a reader does not work, and what to do. */
#include "acsctl/commands/commands.h"

#include "acsctl/doctor/diagnosis.h"

#include <string.h>

static struct {
    bool report;
    const char *reader_conf;
    bool polkit_rule;
} options;

/* Without this, --reader would pass for the beginning of --reader-conf. */
static enum exit_code refuse_reader(const struct command_option *option, const char *value)
{
    (void)value;
    return fail(BAD_INPUT, "doctor does not take --%s", option->name);
}

static enum exit_code examine_reader(struct device *device, void *diagnosis)
{
    check_reader(diagnosis, device);
    return DONE;
}

static void examine(struct diagnosis *diagnosis)
{
    selection_find_all(&diagnosis->readers, NULL);
    check_service(diagnosis);
    check_config(diagnosis);
    check_bundles(diagnosis);
    check_reader_conf(diagnosis, options.reader_conf);
    check_usb(diagnosis);
    check_unreachable_slots(diagnosis);
    suggest_keeping_pcscd(diagnosis);
    selection_run(&diagnosis->readers, examine_reader, diagnosis);
    if (diagnosis->readers.count == 0 && json_array_size(diagnosis->findings) == 0)
        found(diagnosis, "no-reader", "Check the cable, and look for 072f in `lsusb`.",
              "no supported reader is on the USB bus or in reader.conf");
}

static void print_findings(const struct diagnosis *diagnosis)
{
    FOR_EACH_ITEM (finding, diagnosis->findings) {
        print_line("Problem: %s", member_text(finding, "problem", ""));
        print_line("         %s", member_text(finding, "advice", ""));
    }
    if (json_array_size(diagnosis->findings) == 0)
        print_line("No problems found with %zu reader(s).", diagnosis->readers.count);
    FOR_EACH_ITEM (suggestion, diagnosis->suggestions) {
        const char *advice = member_text(suggestion, "advice", "");

        /* A command must stay on one line, to be copied. */
        if (strchr(advice, '`') != NULL)
            print_line("Suggestion: %s", advice);
        else
            print_wrapped("Suggestion: ", advice);
    }
}

static enum exit_code run_doctor(const struct command_line *line)
{
    if (options.polkit_rule && (line->json || options.report || options.reader_conf != NULL))
        return fail(BAD_INPUT, "--polkit-rule goes with no other option");
    if (options.polkit_rule)
        return access_print_polkit_rule();

    struct diagnosis diagnosis = {
        .findings = json_array(), .suggestions = json_array(), .usb_devices = json_array()};

    examine(&diagnosis);

    json_auto_t *report = options.report ? report_json(&diagnosis) : NULL;
    enum exit_code exit_code = json_array_size(diagnosis.findings) > 0 ? PROBLEMS_FOUND : DONE;

    if (line->json) {
        print_json(json_pack("{s:O, s:O, s:O*}", "findings", diagnosis.findings, "suggestions",
                             diagnosis.suggestions, "report", report));
    } else {
        if (report != NULL)
            report_print(report);
        print_findings(&diagnosis);
    }
    json_decref(diagnosis.findings);
    json_decref(diagnosis.suggestions);
    json_decref(diagnosis.usb_devices);
    selection_close(&diagnosis.readers);
    return exit_code;
}

const struct command command_doctor = {
    .name = "doctor",
    .arguments = "",
    .purpose = "Find out why a reader does not work",
    .options = OPTIONS(JSON_OPTION,
                       FLAG_OPTION("report", 0, &options.report,
                                   "add descriptors, firmware and every setting's reply"),
                       TEXT_OPTION("reader-conf", "PATH", &options.reader_conf,
                                   "check this in place of " READERCONFDIR),
                       FLAG_OPTION("polkit-rule", 0, &options.polkit_rule,
                                   "only print a polkit rule that admits this user"),
                       OPTION("reader", 0, "WHICH", refuse_reader, NULL, NULL)),
    .examples = EXAMPLES("doctor --report"),
    .run = run_doctor,
};
