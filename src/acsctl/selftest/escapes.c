/* Checks by way of escapes, all of which only read. */
#include "acsctl/selftest/checks.h"

#include "acsctl/reader/device.h"
#include "acsctl/settings/reading.h"

#include <string.h>

enum {
    /* A full-speed packet, less the CCID header and the E1 form's. */
    FILLING_DATA_SIZE = 64 - 10 - 5
};

/* NULL if there is none. A `struct problem` will not do, since it may name the serial number. */
static const char *obstacle(struct device *device)
{
    struct error ignored;

    if (family_table_of(device->info.family)->firmware_command.size == 0)
        return "this model's escapes are not known";
    if (!reader_allows_escapes(&device->info))
        return "escape_policy is none";
    return escape_prepare(device, ANTENNA, &ignored) ? NULL : BUSY;
}

static enum result ask_version(struct run *run, const char **seen)
{
    struct device *device = run->device;
    char version[NAME_SIZE];
    struct error ignored;

    *seen = obstacle(device);
    if (*seen != NULL)
        return NOT_TRIED;
    escape_forget_replies(device);
    if (device_firmware(device, version, sizeof(version), &ignored)) {
        memcpy(run->firmware, version, sizeof(version));
        *seen = "it gave its firmware version";
        return CONFIRMED;
    }
    switch (escape_query(device, ANTENNA, family_table_of(device->info.family)->firmware_command)
                .result) {
    case ESCAPE_NOT_SENT:
        *seen = BUSY;
        return NOT_TRIED;
    case ESCAPE_ANSWERED:
        *seen = "its firmware version is not in the manual's form";
        return CONTRADICTED;
    default:
        *seen = "it did not give its firmware version";
        return CONTRADICTED;
    }
}

void check_escape_without_card(struct run *run)
{
    const char *seen = "there is a card";
    enum result result = run_await(run, ANTENNA, false, 0) ? ask_version(run, &seen) : NOT_TRIED;

    results_add(&run->results, CHECK_ESCAPE_WITHOUT_CARD, result, "%s", seen);
    device_disconnect(run->device);
}

void check_escape_with_card(struct card_check *card_check)
{
    const char *seen = NULL;
    enum result result = ask_version(card_check->run, &seen);

    if (result != CONFIRMED)
        card_check_record(card_check, result, "%s", seen);
    else if (card_check_kept_card(card_check, "keeping the card through an escape"))
        card_check_record(card_check, CONFIRMED, "%s, and the card's session went on", seen);
}

/* The memory that the reader keeps for playing a tag. Its contents go no further than this. */
static bool read_tag_memory(struct device *device, uint8_t size)
{
    uint8_t mode = family_table_of(device->info.family)->type2_mode;
    uint8_t storage[REPLY_SIZE];
    struct error ignored;

    return escape_ask(device, BYTES(0xE0, 0x00, 0x00, 0x60, 0x04, 0x00, mode, 0x00, size), size,
                      &BUFFER_OVER(storage), &ignored);
}

static enum result fill_packet(struct device *device, const char **seen)
{
    if (strcmp(device->info.link, "usb") != 0)
        *seen = "it concerns USB only";
    else if (family_table_of(device->info.family)->type2_mode == 0)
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

    if (device->slots[ANTENNA].busy) {
        *seen = BUSY;
        return NOT_TRIED;
    }
    if (next)
        *seen = "a reply of 64 bytes came, and so did the next";
    else
        *seen = whole ? "the reply after one of 64 bytes failed"
                      : "replies of 63 and 65 bytes came, but none of 64";
    return next ? CONFIRMED : CONTRADICTED;
}

void check_full_packet(struct run *run)
{
    const char *seen = NULL;
    enum result result = fill_packet(run->device, &seen);

    results_add(&run->results, CHECK_FULL_PACKET, result, "%s", seen);
    device_disconnect(run->device);
}

/* Names only, since a value may be an address or a name that its owner chose. */
static bool try_setting(struct run *run, const struct setting *setting)
{
    struct device *device = run->device;
    struct reading reading;

    if (setting_read(device, setting, &reading) && reading.named)
        return true;
    if (reading.known)
        results_add(&run->results, CHECK_SETTINGS, CONTRADICTED,
                    "%s has a value outside the manual", setting->name);
    else if (reading.error.exit_code == NOT_ON_THIS_MODEL)
        results_add(&run->results, CHECK_SETTINGS, NOT_TRIED, "it lacks %s", setting->name);
    else if (reading.error.exit_code == READER_FAILED)
        results_add(&run->results, CHECK_SETTINGS, CONTRADICTED, "%s cannot be read",
                    setting->name);
    return false;
}

void check_settings(struct run *run)
{
    struct device *device = run->device;
    const struct family_table *table = family_table_of(device->info.family);
    const char *reason = obstacle(device);
    struct error ignored;
    unsigned read = 0;

    /* With a card that another program is using, no other check has asked for it. */
    if (reason == NULL && run->firmware[0] == '\0')
        device_firmware(device, run->firmware, sizeof(run->firmware), &ignored);
    for (size_t i = 0; i < table->setting_count && reason == NULL; i++) {
        const struct setting *setting = &table->settings[i];

        if (setting->reg->read.size > 0 && setting_applies(device, setting, &ignored))
            read += try_setting(run, setting_variant_on(device, setting));
    }
    if (read > 0)
        results_add(&run->results, CHECK_SETTINGS, CONFIRMED, "%u read as documented", read);
    results_skip(&run->results, CHECK_SETTINGS, reason != NULL ? reason : BUSY);
    device_disconnect(device);
}
