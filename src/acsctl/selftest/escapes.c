/* Checks by way of escapes, all of which only read. */
#include "acsctl/selftest/checks.h"

#include "acsctl/reader/identity.h"
#include "acsctl/settings/reading.h"

#include <string.h>

enum {
    /* A full-speed packet, less the CCID header and the E1 form's. */
    FILLING_DATA_SIZE = 64 - 10 - 5
};

/* NULL if there is none. A `struct problem` will not do, since it may name the serial number. */
static const char *obstacle(struct device *device)
{
    struct problem ignored;

    if (manual_of(device->facts.family)->firmware_command.size == 0)
        return "this model's escapes are not known";
    if (!facts_allow_escapes(&device->facts))
        return "escape_policy is none";
    return escape_prepare(device, ANTENNA, &ignored) ? NULL : HELD_BY_ANOTHER;
}

static enum verdict ask_version(struct trial *trial, const char **seen)
{
    struct device *device = trial->device;
    char version[NAME_SIZE];
    struct problem ignored;

    *seen = obstacle(device);
    if (*seen != NULL)
        return NOT_TRIED;
    escape_forget_replies(device);
    if (device_firmware(device, version, sizeof(version), &ignored)) {
        memcpy(trial->firmware, version, sizeof(version));
        *seen = "it gave its firmware version";
        return CONFIRMED;
    }
    switch (
        escape_query(device, ANTENNA, manual_of(device->facts.family)->firmware_command).result) {
    case ESCAPE_NOT_SENT:
        *seen = HELD_BY_ANOTHER;
        return NOT_TRIED;
    case ESCAPE_ANSWERED:
        *seen = "its firmware version is not in the manual's form";
        return CONTRADICTED;
    default:
        *seen = "it did not give its firmware version";
        return CONTRADICTED;
    }
}

void check_escape_without_card(struct trial *trial)
{
    const char *seen = "there is a card";
    enum verdict verdict =
        trial_await(trial, ANTENNA, false, 0) ? ask_version(trial, &seen) : NOT_TRIED;

    record(&trial->verdicts, CHECK_ESCAPE_WITHOUT_CARD, verdict, "%s", seen);
    device_disconnect(trial->device);
}

void check_escape_with_card(struct sitting *sitting)
{
    const char *seen = NULL;
    enum verdict verdict = ask_version(sitting->trial, &seen);

    if (verdict != CONFIRMED)
        sitting_record(sitting, verdict, "%s", seen);
    else if (sitting_kept_card(sitting, "keeping the card through an escape"))
        sitting_record(sitting, CONFIRMED, "%s, and the card's session went on", seen);
}

/* The memory that the reader keeps for playing a tag. Its contents go no further than this. */
static bool read_tag_memory(struct device *device, uint8_t size)
{
    uint8_t mode = manual_of(device->facts.family)->type2_mode;
    uint8_t storage[REPLY_SIZE];
    struct problem ignored;

    return escape_ask(device, BYTES(0xE0, 0x00, 0x00, 0x60, 0x04, 0x00, mode, 0x00, size), size,
                      &BUFFER_OVER(storage), &ignored);
}

static enum verdict fill_packet(struct device *device, const char **seen)
{
    if (strcmp(device->facts.link, "usb") != 0)
        *seen = "it concerns USB only";
    else if (manual_of(device->facts.family)->type2_mode == 0)
        *seen = "this model has no command that gives a reply of a chosen length";
    else
        *seen = obstacle(device);
    if (*seen != NULL)
        return NOT_TRIED;
    if (!read_tag_memory(device, FILLING_DATA_SIZE - 1) ||
        !read_tag_memory(device, FILLING_DATA_SIZE + 1)) {
        *seen = "the reader gives no replies of 63 and 65 bytes to compare with";
        return NOT_TRIED;
    }

    bool whole = read_tag_memory(device, FILLING_DATA_SIZE);
    bool next = whole && read_tag_memory(device, FILLING_DATA_SIZE - 1);

    if (device->slots[ANTENNA].held) {
        *seen = HELD_BY_ANOTHER;
        return NOT_TRIED;
    }
    if (next)
        *seen = "a reply of 64 bytes came, and so did the next";
    else
        *seen = whole ? "the reply after one of 64 bytes failed"
                      : "replies of 63 and 65 bytes came, but none of 64";
    return next ? CONFIRMED : CONTRADICTED;
}

void check_full_packet(struct trial *trial)
{
    const char *seen = NULL;
    enum verdict verdict = fill_packet(trial->device, &seen);

    record(&trial->verdicts, CHECK_FULL_PACKET, verdict, "%s", seen);
    device_disconnect(trial->device);
}

/* Names only, since a value may be an address or a name that its owner chose. */
static bool try_setting(struct trial *trial, const struct setting *setting)
{
    struct device *device = trial->device;
    struct reading reading;

    if (setting_read(device, setting, &reading) && reading.named)
        return true;
    if (reading.known)
        record(&trial->verdicts, CHECK_SETTINGS, CONTRADICTED, "%s has a value outside the manual",
               setting->name);
    else if (reading.problem.outcome == NOT_ON_THIS_MODEL)
        record(&trial->verdicts, CHECK_SETTINGS, NOT_TRIED, "it lacks %s", setting->name);
    else if (reading.problem.outcome == READER_FAILED)
        record(&trial->verdicts, CHECK_SETTINGS, CONTRADICTED, "%s cannot be read", setting->name);
    return false;
}

void check_settings(struct trial *trial)
{
    struct device *device = trial->device;
    const struct manual *manual = manual_of(device->facts.family);
    const char *reason = obstacle(device);
    struct problem ignored;
    unsigned read = 0;

    /* With a card that another program is using, no other check has asked for it. */
    if (reason == NULL && trial->firmware[0] == '\0')
        device_firmware(device, trial->firmware, sizeof(trial->firmware), &ignored);
    for (size_t i = 0; i < manual->setting_count && reason == NULL; i++) {
        const struct setting *setting = &manual->settings[i];

        if (setting->reg->read.size > 0 && setting_applies(device, setting, &ignored))
            read += try_setting(trial, setting_variant_on(device, setting));
    }
    if (read > 0)
        record(&trial->verdicts, CHECK_SETTINGS, CONFIRMED, "%u read as documented", read);
    record_skipped(&trial->verdicts, CHECK_SETTINGS, reason != NULL ? reason : HELD_BY_ANOTHER);
    device_disconnect(device);
}
