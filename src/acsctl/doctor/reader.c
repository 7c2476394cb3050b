/* The doctor's checks of a reader that the driver serves: why it might see no cards. */
#include "acsctl/doctor/diagnosis.h"

#include "acsctl/cli/input.h"
#include "acsctl/reader/emulation_state.h"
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
    if (escape_query(exam->device, 0, family_table_of(info->family)->firmware_command).result !=
        ESCAPE_ANSWERED)
        found_unresponsive(exam->diagnosis, info->model, info->link, info->port);
    else
        found(exam->diagnosis, "odd-reply",
              "`acsctl doctor --report` gives the details for a report.",
              "the %s at %s does not answer as its manual says", info->model, info->port);
}

/* Empty text if the model has no such setting, or the reader does not give it. */
static struct reading read_named(struct examination *exam, const char *name)
{
    const struct setting *setting = setting_named(exam->device->info.family, name);
    struct reading reading = {0};

    if (setting != NULL && !exam->failed && !setting_read(exam->device, setting, &reading))
        report_failure(exam, &reading.error);
    return reading;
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

static void found_blind(struct examination *exam, const char *code, const char *cause,
                        const char *remedy)
{
    const struct reader_info *info = &exam->device->info;
    bool emulates = family_table_of(info->family)->type2_size > 0;
    char advice[4 * NAME_SIZE];

    text_format(advice, sizeof(advice), "Run `acsctl --reader %s set %s`.", info->port, remedy);
    if (strcmp(code, "no-card-types") != 0)
        text_append(
            advice, sizeof(advice),
            " If a program left a transparent session open, run `acsctl --reader %s " END_SESSION
            "` instead.",
            info->port);
    if (strcmp(code, "no-card-types") != 0 && emulates)
        text_append(advice, sizeof(advice),
                    " If one left it emulating a tag, first run `acsctl --reader %s emulate off`.",
                    info->port);
    found(exam->diagnosis, code, advice, "the %s at %s sees no cards: %s", info->model, info->port,
          cause);
}

static bool check_emulation(struct examination *exam, bool polling_is_off)
{
    const struct reader_info *info = &exam->device->info;
    struct emulation_state state;

    /* If polling is on again, someone else has ended the emulation. */
    if (family_table_of(info->family)->type2_size == 0 ||
        (family_table_of(info->family)->emulation_needs_polling_off && !polling_is_off))
        return false;
    emulation_state_load(exam->device, &state);
    if (state.current)
        found(exam->diagnosis, "emulating",
              TEXT("Run `acsctl --reader %s emulate off`.", info->port),
              "the %s at %s sees no cards: it is emulating a tag", info->model, info->port);
    return state.current;
}

static void check_settings(struct examination *exam)
{
    bool polling_is_off = reads_as(exam, "polling", "off");

    if (reads_as(exam, "card-types", "none"))
        found_blind(exam, "no-card-types", "card-types is none", "card-types=all");
    /* A tag neither polls nor makes a field. */
    if (exam->failed || check_emulation(exam, polling_is_off))
        return;
    if (polling_is_off)
        found_blind(exam, "polling-off", "polling is off", "polling=on");
    if (field_stays_off(exam))
        found_blind(exam, "field-off", "rf-status is off", "rf-field=on");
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

static const char *advice_to_connect(const char *link)
{
    if (strcmp(link, "bluetooth") == 0)
        return "Switch it on and bring it in range. The driver's line in pcscd's log says more.";
    if (strcmp(link, "serial") == 0)
        return "Check its power, its wiring and the port in reader.conf. The driver's line in "
               "pcscd's log says more.";
    return "The driver's line in pcscd's log says why.";
}

void check_reader(struct diagnosis *diagnosis, struct device *device)
{
    const struct reader_info *info = &device->info;

    if (!info->connected) {
        found(diagnosis, "not-connected", advice_to_connect(info->link),
              "the %s at %s is not connected", info->model, info->port);
        if (strcmp(info->link, "usb") == 0)
            found_unresponsive(diagnosis, info->model, info->link, info->port);
    } else if (device_takes_escapes(device)) {
        check_settings(&(struct examination){.diagnosis = diagnosis, .device = device});
    }
    if (info->connected && device_has_slot(device, 0))
        check_transparent_session(diagnosis, device);
}
