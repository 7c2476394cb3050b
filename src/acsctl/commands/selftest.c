/* acsctl selftest: the order of the checks, and the report. */
#include "acsctl/commands/commands.h"

#include "acsctl/reader/card.h"
#include "acsctl/reader/sysfs.h"
#include "acsctl/selftest/checks.h"

#include <stdlib.h>
#include <string.h>

enum {
    DEFAULT_PATIENCE_S = 30
};

static struct {
    bool unattended;
    uint32_t seconds;
} options;

static void check_cards(struct run *run)
{
    check_slots(run);
    FOR_EACH_SLOT (i, run->device) {
        card_check_run(run, CHECK_POWER_CYCLE, i, check_power_cycle);
        card_check_run(run, CHECK_APDU_AFTER_POWER_ON, i, check_apdu_after_power_on);
    }
    check_empty_sockets(run);
    if (device_slot_is(run->device, ANTENNA, ROLE_CONTACTLESS)) {
        card_check_run(run, CHECK_UID_BEFORE_PROTOCOL, ANTENNA, check_uid_before_protocol);
        card_check_run(run, CHECK_ATR, ANTENNA, check_atr);
        card_check_run(run, CHECK_ESCAPE_WITH_CARD, ANTENNA, check_escape_with_card);
        check_antenna_beside_sam(run);
    }
    /* Last, since a command that is too long for a card may make it drop out. */
    FOR_EACH_SLOT (i, run->device)
        card_check_run(run, CHECK_LONG_COMMANDS, i, check_long_commands);
}

static void run_guided(struct run *run)
{
    bool empty = check_empty_reader(run);

    check_escape_without_card(run);

    bool tapped = empty && check_tap(run);

    note("checking; leave everything as it is");
    check_cards(run);
    if (tapped && check_removal(run))
        check_swap(run);
    run_end_step(run);
}

static void skip_the_rest(struct run *run, const char *reason)
{
    for (enum check check = 0; check < CHECK_COUNT; check++)
        results_skip(&run->results, check, reason);
}

static void run_checks(struct run *run)
{
    bool has_antenna = device_slot_is(run->device, ANTENNA, ROLE_CONTACTLESS);
    const char *reason = run->patience_ms > 0 ? "an earlier step did not happen" : "it needs hands";

    if (run->patience_ms > 0 && has_antenna) {
        run_guided(run);
    } else {
        check_escape_without_card(run);
        check_cards(run);
    }
    check_full_packet(run);
    check_settings(run);
    check_no_recovery(run);
    skip_the_rest(run, has_antenna ? reason : "it has no antenna");
}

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

static void print_report(const json_t *report, const struct results *results)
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

static enum exit_code prepare(struct run *run)
{
    struct device *device = run->device;
    struct error error;

    device_find_slots(device, true);
    if (device_connect(device, ANTENNA, &error) == NULL)
        return error_report(&error);
    run->driver_info = counters_read(&device->slots[ANTENNA].connection);
    device_disconnect(device);
    if (run->driver_info == NULL)
        return fail(NO_SERVICE, "the driver gives no counters; restart pcscd if it was upgraded");
    return DONE;
}

static void probe_slots(struct run *run)
{
    struct device *device = run->device;

    if (device_missing_slot(device, false) != NULL)
        results_add(&run->results, CHECK_SLOTS, NOT_TRIED, "a slot is out of reach");
    /* A SAM that was fitted a moment ago is found only by looking. */
    for (size_t i = 0; i < MAX_DEVICE_SLOTS; i++) {
        if (device_slot_is(run->device, i, ROLE_SAM))
            card_reader_state(device, i);
    }
}

static enum exit_code conclude(const struct run *run, bool json)
{
    json_auto_t *report = report_json(run);

    if (json)
        print_json(json_incref(report));
    else
        print_report(report, &run->results);
    if (run->results.result[CHECK_CONNECTION] != CONFIRMED)
        return fail(NO_READER, "the %s at %s is not connected", run->device->info.model,
                    run->device->info.port);
    return results_count(&run->results, CONTRADICTED) > 0 ? PROBLEMS_FOUND : DONE;
}

static enum exit_code selftest(struct device *device, const struct command_line *line)
{
    struct run *run = allocate(1, sizeof(*run));
    uint32_t patience_s = options.seconds > 0 ? options.seconds : DEFAULT_PATIENCE_S;

    run->device = device;
    run->began = run->step_began = clock_now();
    results_init(&run->results);
    run->patience_ms = options.unattended ? 0 : (int)patience_s * 1000;

    enum exit_code exit_code = prepare(run);

    if (exit_code == DONE && check_connection(run)) {
        probe_slots(run);
        run_checks(run);
    }
    if (exit_code == DONE) {
        skip_the_rest(run, "the reader is not connected");
        exit_code = conclude(run, line->json);
    }
    results_free(&run->results);
    json_decref(run->driver_info);
    free(run);
    return exit_code;
}

const struct command command_selftest = {
    .name = "selftest",
    .arguments = "",
    .purpose = "Try the reader against what the driver assumes",
    .options =
        OPTIONS(READER_OPTION, JSON_OPTION,
                FLAG_OPTION("unattended", 0, &options.unattended,
                            "run only the checks that need nobody to move a card"),
                SECONDS_OPTION(&options.seconds, "wait this long at each step (default 30)")),
    .examples = EXAMPLES("selftest --unattended --json"),
    .run_on_device = selftest,
};
