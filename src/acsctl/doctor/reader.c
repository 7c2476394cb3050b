/* The doctor's checks of a reader that the driver serves: why it might see no cards. */
#include "acsctl/doctor/diagnosis.h"

#include "acsctl/cli/input.h"
#include "acsctl/memory/tag.h"
#include "acsctl/reader/emulation_state.h"
#include "acsctl/settings/phones.h"
#include "acsctl/settings/reading.h"

#include <string.h>

/* End Session of PC/SC part 3, supplement 2. The reader cannot be asked if one is open. */
#define END_SESSION "escape FF C2 00 00 02 82 00"

enum {
    FIELD_SAMPLE_MS = 5,
    /* So that a slow computer, which fits few into the time, still takes enough. */
    LEAST_FIELD_SAMPLES = 10,
};

struct examination {
    struct diagnosis *diagnosis;
    struct device *device;
    /* The reader has failed to give a setting, which has been reported. */
    bool failed;
};

static void report_failure(struct examination *exam, const struct error *error)
{
    const struct reader_info *info = &exam->device->info;

    exam->failed = true;
    if (error->exit_code == NO_READER) {
        found(exam->diagnosis, "in-use", "Stop that program for as long as you need acsctl.", "%s",
              error->text);
        return;
    }

    const struct family_table *family = family_table_of(info->family);

    if (escape_query(exam->device, 0, family->firmware_command).result != ESCAPE_ANSWERED)
        found_unresponsive(exam->diagnosis, info->model, info->link, info->port);
    else
        found(exam->diagnosis, "odd-reply",
              "`acsctl doctor --report` gives the details for a report.",
              "the %s at %s does not answer as its manual says", info->model, info->port);
}

/* Empty text if the model has no such setting, or the reader does not give it. */
static struct text read_named(struct examination *exam, const char *name)
{
    const struct setting *setting = setting_named(exam->device->info.family, name);
    struct reading reading = {0};

    if (setting == NULL || exam->failed)
        return (struct text){""};
    if (!setting_read(exam->device, setting, &reading))
        report_failure(exam, &reading.error);
    return text_of("%s", reading.text);
}

static bool reads_as(struct examination *exam, const char *name, const char *value)
{
    return strcmp(read_named(exam, name).text, value) == 0;
}

/* A field that rests between two polls is no fault, so it must stay off for two intervals. */
static bool field_stays_off(struct examination *exam)
{
    uint64_t interval = 0;

    if (!reads_as(exam, "rf-status", "off"))
        return false;
    if (!reads_as(exam, "field-off-between-polls", "on"))
        return !exam->failed;
    duration_parse(read_named(exam, "polling-interval").text, "ms", &interval);

    instant deadline = clock_in(2 * (int64_t)interval / MICROSECONDS_PER_MS);

    for (int samples = 0; samples < LEAST_FIELD_SAMPLES || !clock_passed(deadline); samples++) {
        clock_sleep(FIELD_SAMPLE_MS);
        escape_forget_replies(exam->device);
        if (!reads_as(exam, "rf-status", "off"))
            return false;
    }
    return true;
}

static bool can_emulate(const struct reader_info *info)
{
    return family_table_of(info->family)->type2_size > 0;
}

static void found_blind(struct examination *exam, const char *code, const char *cause,
                        const char *advice)
{
    const struct reader_info *info = &exam->device->info;

    found(exam->diagnosis, code, advice, "the %s at %s sees no cards: %s", info->model, info->port,
          cause);
}

/* Besides the setting itself, a transparent session or an emulation can switch these things off. */
static void found_switched_off(struct examination *exam, const char *code, const char *cause,
                               const char *assignment)
{
    const struct reader_info *info = &exam->device->info;
    char advice[4 * NAME_SIZE];

    text_format(advice, sizeof(advice),
                "Run `acsctl --reader %s set %s`. If a program left a transparent session open, "
                "run `acsctl --reader %s " END_SESSION "` instead.",
                info->port, assignment, info->port);
    if (can_emulate(info))
        text_append(advice, sizeof(advice),
                    " If one left it emulating a tag, first run `acsctl --reader %s emulate off`.",
                    info->port);
    found_blind(exam, code, cause, advice);
}

static bool is_emulating(struct device *device, bool polling_is_off)
{
    struct emulation_state state;

    if (!can_emulate(&device->info))
        return false;
    /* If polling is on again, someone else has ended the emulation. */
    if (family_table_of(device->info.family)->emulation_needs_polling_off && !polling_is_off)
        return false;
    emulation_state_load(device, &state);
    return state.current;
}

/* Every new reader polls for FeliCa, so that is blamed only while it shows one. */
static void suggest_settings_for_phones(const struct examination *exam)
{
    struct device *device = exam->device;
    SCARD_READERSTATE state = slot_status(device->slots[0].name);
    struct phone_concerns concerns = {.apple_frame = can_send_apple_frame(device),
                                      .felica = tag_kind_of(slot_atr(&state)) == &type3_kind};
    struct text advice = phone_settings_advice(device, concerns);

    if (advice.text[0] != '\0')
        json_array_append_new(
            exam->diagnosis->suggestions,
            json_pack("{s:s, s:o}", "code", "wallet-settings", "advice",
                      json_text(TEXT("If you read wallet passes: %s.", advice.text))));
}

static void check_settings(struct examination *exam)
{
    const char *port = exam->device->info.port;
    bool polling_is_off = reads_as(exam, "polling", "off");

    if (reads_as(exam, "card-types", "none"))
        found_blind(exam, "no-card-types", "card-types is none",
                    TEXT("Run `acsctl --reader %s set card-types=all`.", port));
    if (exam->failed)
        return;
    /* A tag neither polls nor makes a field. */
    if (is_emulating(exam->device, polling_is_off)) {
        found_blind(exam, "emulating", "it is emulating a tag",
                    TEXT("Run `acsctl --reader %s emulate off`.", port));
        return;
    }
    if (polling_is_off)
        found_switched_off(exam, "polling-off", "polling is off", "polling=on");
    if (field_stays_off(exam))
        found_switched_off(exam, "field-off", "rf-status is off", "rf-field=on");
    if (!exam->failed)
        suggest_settings_for_phones(exam);
}

/* The driver knows of a session that was begun since pcscd started. */
static void check_transparent_session(struct diagnosis *diagnosis, struct device *device)
{
    const struct reader_info *info = &device->info;
    json_auto_t *driver_info = driver_info_of(device);

    if (strcmp(member_text(driver_info, "transparent_session", "no"), "yes") == 0)
        found(diagnosis, "transparent-session",
              TEXT("If no program is using it, run `acsctl --reader %s " END_SESSION "`.",
                   info->port),
              "the %s at %s sees no new cards: a program has opened a transparent session",
              info->model, info->port);
}

void check_reader(struct diagnosis *diagnosis, struct device *device)
{
    if (!device->info.connected) {
        check_lost_link(diagnosis, &device->info);
        return;
    }
    if (device_takes_escapes(device))
        check_settings(&(struct examination){.diagnosis = diagnosis, .device = device});
    if (device_has_slot(device, 0))
        check_transparent_session(diagnosis, device);
}
