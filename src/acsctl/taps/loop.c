#include "acsctl/taps/loop.h"

#include "acsctl/reader/buzzer.h"
#include "acsctl/taps/claim.h"

#include <string.h>
#include <unistd.h>

enum {
    SUCCESS_BEEP_MS = 50,
    FAILURE_BEEP_MS = 700,
    /* One event more may be the same card's, since pcscd shows a card before it counts it. */
    EVENTS_PER_SWAP = 2,
    /* How long pcscd may take to show that a card which could not be reached has left. */
    REMOVAL_SHOWS_WITHIN_MS = 500,
};

struct loop {
    const struct tap_job *job;
    struct device *device;
    SCARD_READERSTATE state;
    struct tally tally;
    sigset_t usual_signals;
};

static bool waits(const struct tap_job *job)
{
    const struct tap_options *options = &job->options;

    return options->wait || options->count > 0 || options->timeout_ms > 0 || job->is_done != NULL;
}

static bool is_done(const struct loop *loop)
{
    const struct tap_job *job = loop->job;

    if (job->is_done != NULL)
        return job->is_done(job->context);
    return loop->tally.counted >= larger(job->options.count, 1);
}

static bool has_card(const struct loop *loop)
{
    return (loop->state.dwEventState & SCARD_STATE_PRESENT) != 0;
}

static bool is_fed_by_hand(const struct loop *loop)
{
    return loop->job->rule == COUNT_CARDS;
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

static uint16_t events_since(const struct loop *loop, uint16_t count)
{
    return (uint16_t)(slot_event_count(loop->state.dwEventState) - count);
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
    while (!has_card(loop) || (another && events_since(loop, events) < EVENTS_PER_SWAP)) {
        enum exit_code exit_code = await_change(loop, deadline);

        if (exit_code != DONE)
            return exit_code;
    }
    return DONE;
}

/* Whoever feeds the cards looks at them rather than at the screen. A mute buzzer is no failure. */
static void beep(const struct loop *loop, uint32_t length_ms)
{
    if (!is_fed_by_hand(loop))
        return;
    buzzer_sound(loop->device, (struct beeps){.length_ms = length_ms, .count = 1}, IGNORED);
    device_disconnect(loop->device);
}

/* Nothing but a signal would end a command whose line nobody reads. */
static void heed_signals_if_stalled(const struct loop *loop)
{
    if (!is_ready_for_output(STDOUT_FILENO) || !is_ready_for_output(STDERR_FILENO))
        signals_restore(&loop->usual_signals);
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
    heed_signals_if_stalled(loop);

    enum exit_code exit_code = job->show(&tap, job->context);

    (void)fflush(stdout);
    if (tap.is_repeat)
        return;
    tally_add(&loop->tally, member_text(result, "uid", NULL), exit_code, tap.has_left);
    beep(loop, exit_code == DONE ? SUCCESS_BEEP_MS : FAILURE_BEEP_MS);
}

static bool shows_removal_soon(const struct loop *loop)
{
    SCARD_READERSTATE state = loop->state;
    instant deadline = clock_in(REMOVAL_SHOWS_WITHIN_MS);

    while (slot_event_count(state.dwEventState) == slot_event_count(loop->state.dwEventState)) {
        state.dwCurrentState = state.dwEventState;
        if (slots_await_change(&state, 1, deadline) != SCARD_S_SUCCESS)
            return false;
    }
    return true;
}

static void handle_missed_card(struct loop *loop, struct error *error)
{
    const struct tap_job *job = loop->job;

    /* pcscd has other words for a card that leaves while it is being powered. */
    if (error->exit_code == READER_FAILED && shows_removal_soon(loop))
        error_set(error, NO_CARD, "the %s has left", job->noun);
    heed_signals_if_stalled(loop);
    if (job->show_missed != NULL)
        job->show_missed(error, job->context);
    else
        error_report(error);
    /* A card that has left before the first command was no tap, if another can be awaited. */
    if (error->exit_code != NO_CARD || !waits(job))
        tally_add(&loop->tally, NULL, error->exit_code, true);
    /* A slot that another program holds would keep the beep waiting too. */
    if (error->exit_code != NO_READER)
        beep(loop, FAILURE_BEEP_MS);
}

static void handle_tap(struct loop *loop)
{
    bool in_use = (loop->state.dwEventState & SLOT_IN_USE) != 0;
    struct tag_session session;
    struct error error;

    /* An interruption must not come between a card's change and the line that tells of it. */
    if (loop->job->changes_cards)
        signals_block(NULL);
    if (tag_session_begin(&session, loop->state.szReader, loop->device->info.family, in_use,
                          &error))
        handle_card(loop, &session);
    else
        handle_missed_card(loop, &error);
    signals_restore(&loop->usual_signals);
}

static enum exit_code handle_taps(struct loop *loop)
{
    sigprocmask(SIG_BLOCK, NULL, &loop->usual_signals);
    for (bool another = false; !is_done(loop); another = true) {
        enum exit_code exit_code = await_tap(loop, another);

        if (exit_code != DONE)
            return exit_code;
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

static void note_if_not_connected(const struct reader_info *info)
{
    if (!info->connected)
        note("the %s at %s is not connected; waiting for it", info->model, info->port);
}

enum exit_code taps_await_card(struct device *device, size_t slot_index,
                               const struct tap_options *options)
{
    struct tap_job job = {.options = *options, .noun = "card"};
    struct loop loop = {.job = &job, .device = device};

    if (!waits(&job))
        return DONE;
    note_if_not_connected(&device->info);
    loop.state = slot_status(device->slots[slot_index].name);
    return await_tap(&loop, false);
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
    if (!waits(job) && !has_card(&loop))
        return report_no_card(&device->info, job->noun);
    if (is_fed_by_hand(&loop) && !job->line->dry_run && !reader_claim(&device->info, "batch"))
        return fail(NO_READER, "another acsctl is changing one %s after another on the %s",
                    job->noun, device->info.model);
    note_if_not_connected(&device->info);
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
    choice.by_card = !(job->changes_cards && waits(job));
    if (job->is_done != NULL && job->is_done(job->context))
        return DONE;
    return with_device(&choice, run_on_device, (void *)job);
}
