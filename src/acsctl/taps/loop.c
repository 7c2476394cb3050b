#include "acsctl/taps/loop.h"

#include "acsctl/reader/escape.h"

#include <string.h>
#include <unistd.h>

enum {
    /* In the buzzer's steps of 10 ms. */
    SUCCESS_BEEP = 5,
    FAILURE_BEEP = 70,
};

struct loop {
    const struct tap_job *job;
    struct device *device;
    SCARD_READERSTATE state;
    struct tally tally;
};

static bool waits(const struct tap_options *options)
{
    return options->wait || options->count > 0 || options->timeout_ms > 0;
}

static bool has_card(const struct loop *loop)
{
    return (loop->state.dwEventState & SCARD_STATE_PRESENT) != 0;
}

static bool is_fed_by_hand(const struct loop *loop)
{
    return loop->job->rule != COUNT_TAPS;
}

static enum exit_code await_change(struct loop *loop, instant deadline)
{
    const char *model = loop->device->info.model;

    loop->state.dwCurrentState = loop->state.dwEventState;

    LONG rv = slots_await_change(&loop->state, 1, deadline);

    if (rv == SCARD_E_TIMEOUT && clock_passed(deadline))
        return fail(NO_CARD, "no %s came to the %s in time", loop->job->noun, model);
    if (slots_pcscd_is_gone(rv))
        return fail(NO_SERVICE, "pcscd has gone");
    if (rv != SCARD_S_SUCCESS && rv != SCARD_E_TIMEOUT)
        return fail(NO_READER, "the %s has gone", model);
    return DONE;
}

/* With `another`, the card that was there last does not do. No connection is held meanwhile. */
static enum exit_code await_tap(struct loop *loop, bool another)
{
    uint32_t timeout_ms = loop->job->options.timeout_ms;
    instant deadline = timeout_ms > 0 ? clock_in(timeout_ms) : NEVER;
    uint16_t events = slot_event_count(loop->state.dwEventState);

    if (isatty(STDERR_FILENO) && (another || !has_card(loop)))
        note("tap %s %s on the %s", another ? "the next" : "a", loop->job->noun,
             loop->device->info.model);
    while (!has_card(loop) || (another && slot_event_count(loop->state.dwEventState) == events)) {
        enum exit_code exit_code = await_change(loop, deadline);

        if (exit_code != DONE)
            return exit_code;
    }
    return DONE;
}

/* Whoever feeds the cards looks at them rather than at the screen. A mute buzzer is no failure. */
static void beep(const struct loop *loop, uint8_t length)
{
    if (!is_fed_by_hand(loop) || loop->device->info.family == FAMILY_UNKNOWN)
        return;
    escape_ask(loop->device, BYTES(0xE0, 0, 0, 0x28, 1, length), ANY_SIZE, &BUFFER_OF(REPLY_SIZE),
               IGNORED);
    device_disconnect(loop->device);
}

/* Ends the session. */
static void handle_card(struct loop *loop, struct tag_session *session)
{
    const struct tap_job *job = loop->job;
    json_auto_t *result = json_pack("{s:o}", "port", json_text(loop->device->info.port));
    struct tap tap = {.device = loop->device,
                      .tally = &loop->tally,
                      .port = &session->port,
                      .atr = buffer_bytes(&session->atr),
                      .result = result};

    session->shows_progress = isatty(STDERR_FILENO);
    job->work(&tap, job->context);
    tag_session_end(session);

    enum exit_code exit_code = job->show(&tap, job->context);

    if (tap.is_repeat)
        return;
    tally_add(&loop->tally, member_text(result, "uid", NULL), exit_code, tap.has_left);
    (void)fflush(stdout);
    beep(loop, exit_code == DONE ? SUCCESS_BEEP : FAILURE_BEEP);
}

static void handle_missed_card(struct loop *loop, const struct error *error)
{
    if (loop->job->show_missed != NULL)
        loop->job->show_missed(error, loop->job->context);
    else
        error_report(error);
    tally_add(&loop->tally, NULL, error->exit_code, true);
    /* A slot that another program holds would keep the beep waiting too. */
    if (error->exit_code != NO_READER)
        beep(loop, FAILURE_BEEP);
}

static void handle_tap(struct loop *loop)
{
    bool in_use = (loop->state.dwEventState & SLOT_IN_USE) != 0;
    struct tag_session session;
    struct error error;

    if (tag_session_begin(&session, loop->state.szReader, loop->device->info.family, in_use,
                          &error))
        handle_card(loop, &session);
    else
        handle_missed_card(loop, &error);
}

/* An interruption must not come between a card's change and the line that tells of it. */
static void handle_tap_undisturbed(struct loop *loop)
{
    sigset_t before;

    signals_block(&before);
    handle_tap(loop);
    signals_restore(&before);
}

static enum exit_code handle_taps(struct loop *loop)
{
    uint32_t count = loop->job->options.count > 0 ? loop->job->options.count : 1;

    for (bool another = false; loop->tally.counted < count; another = true) {
        enum exit_code exit_code = await_tap(loop, another);

        if (exit_code != DONE)
            return exit_code;
        if (is_fed_by_hand(loop))
            handle_tap_undisturbed(loop);
        else
            handle_tap(loop);
        if (fflush(stdout) != 0 || ferror(stdout))
            break;
    }
    return DONE;
}

static enum exit_code report_no_card(const struct reader_info *info, const char *noun)
{
    bool lacks_type5 = strcmp(noun, "tag") == 0 && info->family != FAMILY_UNKNOWN &&
                       family_table_of(info->family)->type5_blocks == 0;

    if (!info->connected)
        return fail(NO_READER, "the %s at %s is not connected", info->model, info->port);
    return fail(NO_CARD, "there is no %s on the %s%s; --wait waits for one", noun, info->model,
                lacks_type5 ? ", which cannot see those of type 5 (ISO 15693)" : "");
}

static enum exit_code run_on_device(struct device *device, void *argument)
{
    const struct tap_job *job = argument;
    struct loop loop = {.job = job, .device = device};
    struct error error;

    if (!device_find_slot(device, 0, &error))
        return error_report(&error);
    if (!device_slot_is(device, 0, ROLE_CONTACTLESS))
        return fail(NOT_ON_THIS_MODEL, "the %s has no contactless slot", device->info.model);
    loop.state = slot_status(device->slots[0].name);
    if (!waits(&job->options) && !has_card(&loop))
        return report_no_card(&device->info, job->noun);
    if (!device->info.connected)
        note("the %s at %s is not connected; waiting for it", device->info.model,
             device->info.port);
    if (job->begin != NULL)
        job->begin(device, job->context);
    loop.tally = tally_new(job->rule);

    enum exit_code waited = handle_taps(&loop);
    enum exit_code exit_code = first_failure(tally_exit_code(&loop.tally), waited);

    tally_free(&loop.tally);
    return exit_code;
}

enum exit_code taps_run(const struct tap_job *job)
{
    struct reader_choice choice = job->line->reader;

    /* Whoever waits to write may mean a card that is yet to come, and not one that lies there. */
    choice.by_card = !(job->changes_cards && waits(&job->options));
    return with_device(&choice, run_on_device, (void *)job);
}
