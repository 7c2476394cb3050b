/* Checks by way of escapes, all of which only read. */
#include "acsctl/selftest/checks.h"

#include "acsctl/settings/reading.h"

#include <string.h>

enum {
    /* A full-speed packet, less the CCID header and the E1 form's. */
    FILLING_DATA_SIZE = 64 - 10 - 5,
    STATUS_WORD_SIZE = 2,
    /* The E1 form with four bytes of data, which is less than an address or a name takes. */
    LONGEST_SHOWN_REPLY = 5 + 4,
};

/* Why no escape can be sent, or NULL. A struct error will not do, as it may name the port. */
static const char *obstacle(struct device *device)
{
    struct error ignored;

    if (family_table_of(device->info.family)->firmware_command.size == 0)
        return "this model's escapes are not known";
    if (!reader_allows_escapes(&device->info))
        return "escape_policy is none";
    return escape_prepare(device, ANTENNA, &ignored) ? NULL : BUSY;
}

/* What came of an escape. `is_private`: the reply may be a name or an address. */
static struct text describe(const struct answer *answer, bool is_private)
{
    struct text command = hex_of(answer->command);

    if (answer->result != ESCAPE_ANSWERED)
        return text_of("%s %s", command.text,
                       answer->result == ESCAPE_UNANSWERED ? "got no answer" : "failed");
    if (is_private && answer->reply_size > STATUS_WORD_SIZE)
        return text_of("%s got %zu bytes", command.text, answer->reply_size);
    return text_of("%s got [%s]", command.text, HEX(answer_reply(answer)));
}

static enum result ask_version(struct run *run, enum check check, struct text *seen)
{
    struct device *device = run->device;
    const char *reason = obstacle(device);
    char version[NAME_SIZE];
    struct error ignored;

    *seen = text_of("%s", reason != NULL ? reason : "it gave its firmware version");
    if (reason != NULL)
        return NOT_TRIED;
    escape_forget_replies(device);
    if (device_firmware(device, version, sizeof(version), &ignored)) {
        memcpy(run->firmware, version, sizeof(version));
        return CONFIRMED;
    }

    struct answer answer =
        escape_query(device, ANTENNA, family_table_of(device->info.family)->firmware_command);

    if (answer.result == ESCAPE_NOT_SENT) {
        *seen = (struct text){BUSY};
        return NOT_TRIED;
    }
    if (answer.reply_size > STATUS_WORD_SIZE) {
        results_note(&run->results, check, "the version is not in the manual's form: %s",
                     describe(&answer, false).text);
        return CONFIRMED;
    }
    *seen = text_of("it did not give its firmware version: %s", describe(&answer, false).text);
    return CONTRADICTED;
}

void check_escape_without_card(struct run *run)
{
    struct text seen = {"there is a card"};
    enum result result = run_await(run, ANTENNA, false, 0)
                             ? ask_version(run, CHECK_ESCAPE_WITHOUT_CARD, &seen)
                             : NOT_TRIED;

    results_add(&run->results, CHECK_ESCAPE_WITHOUT_CARD, result, "%s", seen.text);
    run_end_step(run);
}

void check_escape_with_card(struct card_check *card_check)
{
    /* Firmware may switch the card off without a word, which only a command then reveals. */
    bool answers = card_check_send_command(card_check) == SCARD_S_SUCCESS;
    struct text seen;
    enum result result = ask_version(card_check->run, CHECK_ESCAPE_WITH_CARD, &seen);
    LONG rv =
        answers && result == CONFIRMED ? card_check_send_command(card_check) : SCARD_S_SUCCESS;

    if (result != CONFIRMED)
        card_check_record(card_check, result, "%s", seen.text);
    else if (rv != SCARD_S_SUCCESS)
        card_check_fail(card_check, "keeping the card through an escape", rv);
    else if (card_check_kept_card(card_check, "keeping the card through an escape"))
        card_check_record(card_check, CONFIRMED, "%s, and the card's session went on", seen.text);
}

/* Reads the memory that the reader keeps for playing a tag, and discards its contents. */
static bool read_tag_memory(struct device *device, uint8_t size)
{
    uint8_t mode = family_table_of(device->info.family)->type2_mode;
    struct error ignored;

    return escape_ask(device, BYTES(0xE0, 0x00, 0x00, 0x60, 0x04, 0x00, mode, 0x00, size), size,
                      &BUFFER_OF(REPLY_SIZE), &ignored);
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
    run_end_step(run);
}

struct tally {
    unsigned documented;
    unsigned odd;
    unsigned unreadable;
};

static void try_setting(struct run *run, const struct setting *setting, struct tally *tally)
{
    struct reading reading;
    bool known = setting_read(run->device, setting, &reading);
    struct answer answer =
        escape_query(run->device, register_slot(setting->reg), setting->reg->read);
    bool is_private = setting->kind == KIND_TEXT || setting->kind == KIND_ADDRESS ||
                      answer.reply_size > LONGEST_SHOWN_REPLY;
    const char *finding = "has a value outside the manual";

    if (known && reading.named) {
        tally->documented++;
        return;
    }
    if (answer.result == ESCAPE_NOT_SENT)
        return;
    if (known) {
        tally->odd++;
    } else if (reading.error.exit_code == NOT_ON_THIS_MODEL) {
        finding = "is not in this firmware";
    } else {
        finding = "cannot be read";
        tally->unreadable++;
    }
    results_note(&run->results, CHECK_SETTINGS, "%s %s: %s", setting->name, finding,
                 describe(&answer, is_private).text);
}

/* Firmware differs from its manual in a setting or two. Most of them failing is another matter. */
void check_settings(struct run *run)
{
    struct device *device = run->device;
    const struct family_table *table = family_table_of(device->info.family);
    const char *reason = obstacle(device);
    struct error ignored;
    struct tally tally = {0};

    /* If another program is using the card, no other check has asked for the version. */
    if (reason == NULL && run->firmware[0] == '\0')
        device_firmware(device, run->firmware, sizeof(run->firmware), &ignored);
    for (size_t i = 0; i < table->setting_count && reason == NULL; i++) {
        const struct setting *setting = &table->settings[i];

        if (setting_is_readable(device, setting))
            try_setting(run, setting_variant_on(device, setting), &tally);
    }

    unsigned tried = tally.documented + tally.odd + tally.unreadable;

    if (tried > 0)
        results_add(&run->results, CHECK_SETTINGS,
                    2 * tally.unreadable > tried ? CONTRADICTED : CONFIRMED,
                    "%u of %u read as documented", tally.documented, tried);
    results_skip(&run->results, CHECK_SETTINGS, reason != NULL ? reason : BUSY);
    run_end_step(run);
}
