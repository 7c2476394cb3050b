/* acsctl selftest: the order of the checks, and the report. */
#include "acsctl/commands/commands.h"

#include "acsctl/reader/card.h"
#include "acsctl/reader/driver_info.h"
#include "acsctl/reader/select.h"
#include "acsctl/reader/sysfs.h"
#include "acsctl/selftest/checks.h"
#include "acsctl/selftest/prompt.h"

#include <stdlib.h>
#include <string.h>

enum {
    DEFAULT_PATIENCE_S = 30
};

static void check_cards(struct trial *trial)
{
    check_slots(trial);
    for (size_t i = 0; i < MAX_DEVICE_SLOTS; i++) {
        if (trial->device->slots[i].name[0] == '\0')
            continue;
        sitting_run(trial, CHECK_POWER_CYCLE, i, check_power_cycle);
        sitting_run(trial, CHECK_APDU_AFTER_POWER_ON, i, check_apdu_after_power_on);
    }
    check_empty_sockets(trial);
    if (!trial_has_slot(trial, ANTENNA, ROLE_CONTACTLESS))
        return;
    sitting_run(trial, CHECK_UID_BEFORE_PROTOCOL, ANTENNA, check_uid_before_protocol);
    sitting_run(trial, CHECK_ATR, ANTENNA, check_atr);
    sitting_run(trial, CHECK_ESCAPE_WITH_CARD, ANTENNA, check_escape_with_card);
    check_antenna_beside_sam(trial);
}

static void run_guided(struct trial *trial)
{
    prompt_explain();

    bool empty = check_empty_reader(trial);

    check_escape_without_card(trial);

    bool tapped = empty && check_tap(trial);

    note("checking; leave everything as it is");
    check_cards(trial);
    if (tapped && check_removal(trial))
        check_swap(trial);
    device_disconnect(trial->device);
}

static void run_checks(struct trial *trial)
{
    bool has_antenna = trial_has_slot(trial, ANTENNA, ROLE_CONTACTLESS);
    const char *reason =
        trial->patience_ms > 0 ? "an earlier step did not happen" : "it needs hands";

    if (trial->patience_ms > 0 && has_antenna) {
        run_guided(trial);
    } else {
        check_escape_without_card(trial);
        check_cards(trial);
    }
    check_full_packet(trial);
    check_settings(trial);
    check_no_recovery(trial);
    for (enum check check = 0; check < CHECK_COUNT; check++)
        record_skipped(&trial->verdicts, check, has_antenna ? reason : "it has no antenna");
}

/* No port: a Bluetooth address would tell whose reader it is. */
static json_t *usb_json(const struct device *device)
{
    char folder[PATH_SIZE];

    if (strcmp(device->facts.link, "usb") != 0)
        return json_null();
    text_format(folder, sizeof(folder), USB_DEVICES "/%s", device->facts.port);

    json_t *usb = sysfs_device_json(folder);

    json_object_del(usb, "port");
    return usb;
}

static json_t *report_json(const struct trial *trial)
{
    const struct device *device = trial->device;

    return json_pack("{s:s, s:s, s:s, s:o, s:o, s:o}", "version",
                     member_text(trial->info, "version", ""), "model", device->facts.model, "link",
                     device->facts.link, "firmware", json_text(trial->firmware), "usb",
                     usb_json(device), "checks", verdicts_json(&trial->verdicts));
}

static void print_report(const json_t *report, const struct verdicts *verdicts)
{
    const json_t *usb = json_object_get(report, "usb");

    print_line("ifd-acs %s: %s on %s, firmware %s", member_text(report, "version", ""),
               member_text(report, "model", ""), member_text(report, "link", ""),
               member_text(report, "firmware", "unknown"));
    if (json_is_object(usb)) {
        print_line("USB %s \"%s\"", member_text(usb, "id", ""), member_text(usb, "product", ""));
        print_wrapped("  ", member_text(usb, "descriptors", ""));
    }
    verdicts_print(verdicts);
}

static enum outcome prepare(struct trial *trial)
{
    struct device *device = trial->device;
    struct problem problem;

    device_find_slots(device);
    if (!device->facts.connected)
        return fail(NO_READER, "the %s at %s is not connected", device->facts.model,
                    device->facts.port);
    if (device_connect(device, ANTENNA, &problem) == NULL)
        return problem_report(&problem);
    trial->info = driver_info_read(&device->slots[ANTENNA].connection);
    device_disconnect(device);
    if (trial->info == NULL)
        return fail(NO_SERVICE, "the driver gives no counters; restart pcscd if it was upgraded");
    if (device_missing_slot(device, false) != NULL)
        record(&trial->verdicts, CHECK_SLOTS, NOT_TRIED, "a slot is out of reach");
    /* A SAM that was fitted a moment ago is found only by looking. */
    for (size_t i = 0; i < MAX_DEVICE_SLOTS; i++) {
        if (trial_has_slot(trial, i, ROLE_SAM))
            card_state(device, i);
    }
    return DONE;
}

static enum outcome conclude(const struct trial *trial, bool json)
{
    json_t *report = report_json(trial);

    if (json)
        print_json(json_incref(report));
    else
        print_report(report, &trial->verdicts);
    json_decref(report);
    return verdicts_count(&trial->verdicts, CONTRADICTED) > 0 ? PROBLEMS_FOUND : DONE;
}

static enum outcome selftest(struct device *device, const struct request *request, void *unused)
{
    struct trial *trial = allocate(1, sizeof(*trial));
    uint32_t patience_s = request->seconds > 0 ? request->seconds : DEFAULT_PATIENCE_S;

    (void)unused;
    trial->device = device;
    trial->patience_ms = request->unattended ? 0 : (int)patience_s * 1000;

    enum outcome outcome = prepare(trial);

    if (outcome == DONE) {
        run_checks(trial);
        outcome = conclude(trial, request->json);
    }
    json_decref(trial->info);
    free(trial);
    return outcome;
}

enum outcome command_selftest(const struct request *request)
{
    return with_device(request, selftest, NULL);
}
