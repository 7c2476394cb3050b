#include "acsctl/health/examination.h"

#include "acsctl/doctor/diagnosis.h"
#include "acsctl/families/model_names.h"
#include "acsctl/health/verdict.h"
#include "acsctl/reader/card.h"
#include "acsctl/reader/slot_name.h"
#include "acsctl/reader/sysfs.h"

#include <reader.h>
#include <stdlib.h>
#include <string.h>

/* The doctor's findings that mean that a reader sees no cards. */
static const char *const blinding_codes[] = {"no-card-types", "polling-off", "field-off",
                                             "emulating", "transparent-session"};

static void send_verdict(enum state state, const char *message)
{
    card_send(verdict_of(state, message));
}

static void send_about(const struct device *device, enum state state, const char *predicate)
{
    send_verdict(state, TEXT("the %s at %s %s", device->info.model, device->info.port, predicate));
}

static void send_busy(const struct device *device)
{
    send_about(device, STATE_BUSY, "is busy for another program");
}

static void send_silent(const struct device *device)
{
    send_about(device, STATE_SILENT, "is silent");
}

static void send_counters(struct device *device)
{
    json_auto_t *driver_info = driver_info_of(device);

    card_send(json_pack("{s:o}", "counters", counters_json(driver_info)));
}

static bool is_held(const struct listed_slot *slot)
{
    return slot != NULL && slot->status == LISTED_UNANSWERED && listed_is_in_use(slot);
}

/* The driver asks the reader for this attribute, whatever its escape_policy. */
static enum state ask_for_status(struct device *device)
{
    const struct connection *connection = device_connect(device, 0, IGNORED);

    if (connection == NULL)
        return device->slots[0].busy ? STATE_BUSY : STATE_SILENT;

    LONG rv = connection_attribute(connection, SCARD_ATTR_ICC_PRESENCE, &BUFFER_OF(1));

    device_disconnect(device);
    if (rv == SCARD_E_SHARING_VIOLATION)
        return STATE_BUSY;
    /* A card that has just been reset or taken away is a sign of life too. */
    if (rv == SCARD_S_SUCCESS || rv == SCARD_W_RESET_CARD || rv == SCARD_W_REMOVED_CARD)
        return STATE_OK;
    return STATE_SILENT;
}

/* NULL if there is none. */
static const json_t *finding_with(const struct diagnosis *diagnosis, const char *code)
{
    FOR_EACH_ITEM (finding, diagnosis->findings) {
        if (strcmp(member_text(finding, "code", ""), code) == 0)
            return finding;
    }
    return NULL;
}

/* The cause as the doctor gives it, such as "polling is off", or NULL. */
static const char *cause_of_blindness(const struct diagnosis *diagnosis)
{
    for (size_t i = 0; i < COUNT_OF(blinding_codes); i++) {
        const char *problem =
            member_text(finding_with(diagnosis, blinding_codes[i]), "problem", "");
        const char *cause = strstr(problem, ": ");

        if (cause != NULL)
            return cause + strlen(": ");
    }
    return NULL;
}

static void judge_findings(struct device *device, const struct diagnosis *diagnosis)
{
    const char *cause = cause_of_blindness(diagnosis);
    /* A program that is still connected has stopped the polling for its own work. */
    bool is_in_session = finding_with(diagnosis, "transparent-session") != NULL &&
                         (slot_status(device->slots[0].name).dwEventState & SLOT_IN_USE) != 0;

    if (finding_with(diagnosis, "unresponsive") != NULL)
        send_silent(device);
    else if (is_in_session || finding_with(diagnosis, "in-use") != NULL)
        send_busy(device);
    else if (cause != NULL)
        send_about(device, STATE_NOT_LOOKING, TEXT("is not looking for cards: %s", cause));
    else
        send_about(device, STATE_OK, "answers");
}

static void examine_settings(struct device *device, struct diagnosis *diagnosis)
{
    /* The reader has answered once, and another program may begin a long command at any time. */
    send_about(device, STATE_OK, "answers");
    check_reader(diagnosis, device);
    device_disconnect(device);
    judge_findings(device, diagnosis);
}

static void examine_connected(struct device *device, struct diagnosis *diagnosis)
{
    /* A long command in another slot can keep the whole reader from answering. */
    if (is_held(device_missing_slot(device, true)) || is_held(device_missing_slot(device, false)))
        send_busy(device);
    else
        send_silent(device);
    send_counters(device);
    if (!device_has_slot(device, 0))
        return;

    enum state state = ask_for_status(device);

    if (state == STATE_OK)
        examine_settings(device, diagnosis);
    else if (state == STATE_BUSY)
        send_busy(device);
    else
        send_silent(device);
}

static void examine_device(struct device *device, struct diagnosis *diagnosis)
{
    const struct reader_info *info = &device->info;

    card_send(
        json_pack("{s:o, s:o}", "model", json_text(info->model), "port", json_text(info->port)));
    if (info->connected)
        examine_connected(device, diagnosis);
    else if (strcmp(info->link, "usb") == 0)
        send_silent(device);
    else
        send_about(device, STATE_NOT_CONNECTED, "is not connected");
    send_counters(device);
}

/* A slot that cannot be asked does not tell its port, but the kernel knows of an empty one. */
static bool names_an_empty_port(const char *pattern)
{
    bool is_port =
        pattern != NULL && !pattern_may_be_serial(pattern) && model_name_find(pattern) == NULL;

    return is_port &&
           sysfs_number(TEXT(USB_DEVICES "/%s", pattern), "idVendor", 16) != ACS_VENDOR_ID;
}

/* A slot that has not answered and may be of the reader that is meant, or NULL. */
static const struct listed_slot *unanswered_candidate(const struct selection *selection)
{
    const char *pattern = selection->discovery.pattern;

    if (names_an_empty_port(pattern))
        return NULL;
    FOR_EACH_LISTED (slot, &selection->discovery) {
        bool likely_ours = slot_name_is_acs(slot->name) || match_in_name(pattern, slot->name);

        if (likely_ours && listed_is_out_of_reach(slot) && selection_lacks(selection, slot))
            return slot;
    }
    return NULL;
}

static void judge_without_device(const struct selection *selection)
{
    const struct listed_slot *slot = unanswered_candidate(selection);
    const char *pattern = selection->discovery.pattern;

    if (is_held(slot))
        send_verdict(STATE_BUSY, TEXT("\"%s\" is busy for another program", slot->name));
    else if (slot != NULL && slot->rv == SCARD_W_SECURITY_VIOLATION)
        send_verdict(STATE_NO_PCSCD, listed_explain(slot).text);
    else if (slot != NULL)
        send_verdict(STATE_SILENT, TEXT("\"%s\" is silent", slot->name));
    else if (pattern != NULL)
        send_verdict(STATE_ABSENT, TEXT("the reader \"%s\" is absent", EXCERPT(pattern)));
    else
        send_verdict(STATE_ABSENT, "the reader is absent: ifd-acs serves none");
}

static void examine_readers(const char *pattern)
{
    struct diagnosis *diagnosis = allocate(1, sizeof(*diagnosis));
    struct selection *readers = &diagnosis->readers;

    diagnosis->findings = json_array();
    diagnosis->suggestions = json_array();
    /* That is the only wait of the search that can outlast the check. */
    send_verdict(STATE_NOT_CONNECTED, "the reader is not connected yet");
    selection_find_all(readers, pattern);
    if (readers->count == 0)
        judge_without_device(readers);
    else if (readers->count == 1)
        examine_device(readers->devices[0], diagnosis);
    else
        send_verdict(STATE_AMBIGUOUS,
                     "more than one reader could be meant; choose one with --reader");
    selection_close(readers);
    json_decref(diagnosis->findings);
    json_decref(diagnosis->suggestions);
    free(diagnosis);
}

static void examine(void *pattern)
{
    char *names = NULL;
    LONG rv = slots_list(&names);

    free(names);
    if (rv == SCARD_S_SUCCESS)
        examine_readers(pattern);
    else
        send_verdict(STATE_NO_PCSCD, access_advice(rv).text);
}

struct subprocess *examination_start(const char *pattern)
{
    return subprocess_start(examine, (void *)pattern, 0);
}
