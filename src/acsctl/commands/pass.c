/* acsctl pass: the wallet passes of a tapped phone. */
#include "acsctl/commands/commands.h"

#include "acsctl/settings/phones.h"
#include "acsctl/taps/loop.h"
#include "acsctl/taps/passes.h"

#include <string.h>

static struct pass_request request;
static struct tap_options tap_options;

struct pass_job {
    struct tap_job taps;
    struct device *device;
    /* What was said last about the reader's settings, which is not said again. */
    struct text advice;

    /* What came of the last tap. */
    json_t *passes;
    struct pass_failure failure;
    bool was_felica;
};

/* Readers leave the factory polling for FeliCa, so that is blamed only once one has been seen. */
static void advise_on_settings(struct pass_job *job)
{
    struct phone_concerns concerns = {.apple_frame = merchant_takes_iphones(request.merchant),
                                      .felica = job->was_felica};

    if (!job->device->info.connected || !device_takes_escapes(job->device))
        return;

    struct text advice = phone_settings_advice(job->device, concerns);

    device_disconnect(job->device);
    if (advice.text[0] != '\0' && strcmp(advice.text, job->advice.text) != 0)
        note("%s", advice.text);
    job->advice = advice;
}

static void read_phone(struct tap *tap, void *context)
{
    struct pass_job *job = context;

    job->passes = passes_read(&request, tap->port, tap->atr, &job->failure);
    job->was_felica = tag_kind_of(tap->atr) == &type3_kind;
}

static enum exit_code show_failure(const struct pass_job *job, const struct pass_failure *failure)
{
    if (job->taps.line->json)
        print_json(json_pack("{s:o, s:[], s:s, s:o}", "port", json_text(job->device->info.port),
                             "passes", "reason", pass_reason_name(failure->reason), "error",
                             json_text(failure->error.text)));
    return error_report(&failure->error);
}

static enum exit_code show_tap(struct tap *tap, void *context)
{
    struct pass_job *job = context;
    json_auto_t *passes = job->passes;

    if (passes == NULL) {
        enum exit_code exit_code = show_failure(job, &job->failure);

        if (exit_code == REFUSED || exit_code == BAD_TAG)
            advise_on_settings(job);
        return exit_code;
    }
    if (job->taps.line->json)
        print_json(json_pack("{s:o, s:O, s:n, s:n}", "port", json_text(tap->device->info.port),
                             "passes", passes, "reason", "error"));
    else
        passes_print(passes, 0);
    return DONE;
}

static void show_missed_tap(const struct error *error, void *job)
{
    struct pass_failure failure;

    pass_fail_to_reach(&failure, error);
    show_failure(job, &failure);
}

static void begin(struct device *device, void *context)
{
    struct pass_job *job = context;

    job->device = device;
    /* A phone that is there already will not stay for long, so it goes before the settings. */
    if (device_has_slot(device, 0) &&
        !(slot_status(device->slots[0].name).dwEventState & SCARD_STATE_PRESENT))
        advise_on_settings(job);
}

static enum exit_code run_pass(const struct command_line *line)
{
    struct pass_job job = {.taps = {.line = line,
                                    .options = tap_options,
                                    .noun = "phone",
                                    .rule = COUNT_TAPS,
                                    .begin = begin,
                                    .work = read_phone,
                                    .show = show_tap,
                                    .show_missed = show_missed_tap,
                                    .context = &job}};

    if (request.merchant_path == NULL)
        return fail(BAD_INPUT,
                    "pass needs --merchant FILE; `acsctl pass --help` shows such a file");

    enum exit_code exit_code = pass_request_load(&request);

    if (exit_code == DONE)
        exit_code = taps_run(&job.taps);
    merchant_free(request.merchant);
    return exit_code;
}

static void explain_pass(void)
{
    printf("\nThe merchant file has one or more sections like these. Each key is a P-256 private\n"
           "key in PEM, and its path is relative to the file.\n\n"
           "  [apple]\n"
           "  pass-type-id = pass.org.example.gym\n"
           "  key = apple.pem\n\n"
           "  [google]\n"
           "  collector-id = 13572468\n"
           "  key-version = 2\n"
           "  key = google.pem\n");
}

const struct command command_pass = {
    .name = "pass",
    .arguments = "",
    .purpose = "Read a phone's Apple or Google wallet pass",
    .options = OPTIONS(READER_OPTION, JSON_OPTION, PASS_OPTIONS(request), TAP_OPTIONS(tap_options)),
    .examples =
        EXAMPLES("pass --merchant gym.ini --wait", "pass --merchant gym.ini --max-age 2min --json"),
    .explain = explain_pass,
    .run = run_pass,
};
