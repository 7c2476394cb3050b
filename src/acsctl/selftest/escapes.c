/* Checks by way of escapes, all of which only read. */
#include "acsctl/selftest/checks.h"

#include "acsctl/settings/reading.h"
#include "common/card/apdu.h"

#include <string.h>

enum {
    /* A full-speed packet, less the CCID header and the E1 form's. */
    FILLING_DATA_SIZE = 64 - 10 - 5,
    /* The E1 form with four bytes of data, which is less than an address or a name takes. */
    LONGEST_SHOWN_REPLY = 5 + 4,
};

/* Why no escape can be sent, or NULL. A struct error will not do, as it may name the port. */
static const char *obstacle(struct device *device)
{
    if (family_table_of(device->info.family)->firmware_command.size == 0)
        return "this model's escapes are not known";
    if (!reader_allows_escapes(&device->info))
        return "escape_policy is none";
    if (!escape_prepare(device, ANTENNA, IGNORED))
        return BUSY;
    return NULL;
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

static struct observation ask_version(struct run *run, enum check check)
{
    struct device *device = run->device;
    const char *reason = obstacle(device);

    if (reason != NULL)
        return OBSERVED(NOT_TRIED, "%s", reason);
    escape_forget_replies(device);

    struct answer answer =
        escape_query(device, ANTENNA, family_table_of(device->info.family)->firmware_command);

    if (answer.result == ESCAPE_NOT_SENT)
        return OBSERVED(NOT_TRIED, BUSY);
    if (!device_firmware(device, &run->firmware, IGNORED)) {
        if (answer.reply_size <= STATUS_WORD_SIZE)
            return OBSERVED(CONTRADICTED, "it did not give its firmware version: %s",
                            describe(&answer, false).text);
        results_note(&run->results, check, "the version is not in the manual's form: %s",
                     describe(&answer, false).text);
    }
    return OBSERVED(CONFIRMED, "it gave its firmware version");
}

static void record(struct run *run, enum check check, struct observation observation)
{
    results_add(&run->results, check, observation.result, "%s", observation.seen.text);
    run_end_step(run);
}

void check_escape_without_card(struct run *run)
{
    struct observation observation = OBSERVED(NOT_TRIED, "there is a card");

    if (run_await(run, ANTENNA, false, 0))
        observation = ask_version(run, CHECK_ESCAPE_WITHOUT_CARD);
    record(run, CHECK_ESCAPE_WITHOUT_CARD, observation);
}

struct observation check_escape_with_card(struct card_check *card_check)
{
    const char *what = "keeping the card through an escape";
    /* Firmware may switch the card off without a word, which only a command then reveals. */
    bool answers = card_check_send_command(card_check) == SCARD_S_SUCCESS;
    struct observation version = ask_version(card_check->run, CHECK_ESCAPE_WITH_CARD);

    if (version.result != CONFIRMED)
        return version;
    if (answers) {
        LONG rv = card_check_send_command(card_check);

        if (rv != SCARD_S_SUCCESS)
            return card_check_fail(card_check, what, rv);
    }
    return card_check_kept_card(
        card_check, what,
        OBSERVED(CONFIRMED, "%s, and the card's session went on", version.seen.text));
}

/* Reads the memory that the reader keeps for playing a tag, and discards its contents. */
static bool read_tag_memory(struct device *device, uint8_t size)
{
    uint8_t mode = family_table_of(device->info.family)->type2_mode;

    return escape_ask(device, BYTES(0xE0, 0x00, 0x00, 0x60, 0x04, 0x00, mode, 0x00, size), size,
                      &BUFFER_OF(REPLY_SIZE), IGNORED);
}

static struct observation fill_packet(struct device *device)
{
    if (strcmp(device->info.link, "usb") != 0)
        return OBSERVED(NOT_TRIED, "it concerns USB only");
    if (family_table_of(device->info.family)->type2_mode == 0)
        return OBSERVED(NOT_TRIED,
                        "this model has no command that gives a reply of a chosen length");

    const char *reason = obstacle(device);

    if (reason != NULL)
        return OBSERVED(NOT_TRIED, "%s", reason);
    if (!read_tag_memory(device, FILLING_DATA_SIZE - 1) ||
        !read_tag_memory(device, FILLING_DATA_SIZE + 1))
        return OBSERVED(NOT_TRIED,
                        "the reader gives no replies of 63 and 65 bytes to compare with");

    bool whole = read_tag_memory(device, FILLING_DATA_SIZE);

    if (whole && read_tag_memory(device, FILLING_DATA_SIZE - 1))
        return OBSERVED(CONFIRMED, "a reply of 64 bytes came, and so did the next");
    if (device->slots[ANTENNA].busy)
        return OBSERVED(NOT_TRIED, BUSY);
    return OBSERVED(CONTRADICTED, whole ? "the reply after one of 64 bytes failed"
                                        : "replies of 63 and 65 bytes came, but none of 64");
}

void check_full_packet(struct run *run)
{
    record(run, CHECK_FULL_PACKET, fill_packet(run->device));
}

struct tally {
    struct results *results;
    unsigned documented;
    unsigned odd;
    unsigned unreadable;
};

static void count_setting(const struct setting *setting, const struct reading *reading,
                          void *argument)
{
    struct tally *tally = argument;
    bool is_private = setting->kind == KIND_TEXT || setting->kind == KIND_ADDRESS ||
                      reading->answer.reply_size > LONGEST_SHOWN_REPLY;
    const char *finding = "has a value outside the manual";

    if (reading->named) {
        tally->documented++;
        return;
    }
    if (reading->answer.result == ESCAPE_NOT_SENT)
        return;
    if (reading->known) {
        tally->odd++;
    } else if (reading->error.exit_code == NOT_ON_THIS_MODEL) {
        finding = "is not in this firmware";
    } else {
        finding = "cannot be read";
        tally->unreadable++;
    }
    results_note(tally->results, CHECK_SETTINGS, "%s %s: %s", setting->name, finding,
                 describe(&reading->answer, is_private).text);
}

static struct observation read_settings(struct run *run)
{
    const char *reason = obstacle(run->device);
    struct tally tally = {.results = &run->results};

    if (reason != NULL)
        return OBSERVED(NOT_TRIED, "%s", reason);
    /* If another program is using the card, no other check has asked for the version. */
    if (run->firmware.text[0] == '\0')
        device_firmware(run->device, &run->firmware, IGNORED);
    settings_visit(run->device, NULL, count_setting, &tally);

    unsigned tried = tally.documented + tally.odd + tally.unreadable;
    /*
     * Firmware differs from its manual in a setting or two. Most of them failing
     * is another matter.
     */
    enum result result = 2 * tally.unreadable > tried ? CONTRADICTED : CONFIRMED;

    if (tried == 0)
        return OBSERVED(NOT_TRIED, BUSY);
    return OBSERVED(result, "%u of %u read as documented", tally.documented, tried);
}

void check_settings(struct run *run)
{
    record(run, CHECK_SETTINGS, read_settings(run));
}
