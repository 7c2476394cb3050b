/* acsctl tag: its command line, and the taps of one tag or of a stack. */
#include "acsctl/commands/commands.h"

#include "acsctl/commands/tag_actions.h"
#include "acsctl/commands/tag_session.h"
#include "acsctl/nfc/ndef/args.h"
#include "acsctl/nfc/reading.h"
#include "acsctl/reader/select.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static struct {
    uint32_t count;
    bool wait;
    struct key_options keys;
} options;

struct batch {
    const struct tag_job *job;
    struct device *device;
    SCARD_READERSTATE state;
    uint32_t handled;
    /* The UIDs of the tags that have been written, as keys. */
    json_t *written;
};

/* pcscd counts insertions and removals in the upper half of the flags. */
static DWORD events_in(DWORD flags)
{
    return flags >> 16;
}

/* With `another`, the tag that was there last does not do. No connection is held meanwhile. */
static enum exit_code await_tap(struct batch *batch, bool another)
{
    SCARD_READERSTATE *state = &batch->state;
    DWORD events = events_in(state->dwEventState);

    if (isatty(STDERR_FILENO) && (another || !(state->dwEventState & SCARD_STATE_PRESENT)))
        note("tap %s tag on the %s", another ? "the next" : "a", batch->device->info.model);
    while (!(state->dwEventState & SCARD_STATE_PRESENT) ||
           (another && events_in(state->dwEventState) == events)) {
        state->dwCurrentState = state->dwEventState;

        LONG rv = slots_await_change(state, 1, NEVER);

        if (rv == SCARD_E_NO_SERVICE || rv == SCARD_F_COMM_ERROR)
            return fail(NO_SERVICE, "pcscd has gone");
        if ((rv != SCARD_S_SUCCESS && rv != SCARD_E_TIMEOUT) ||
            state->dwEventState & SCARD_STATE_UNKNOWN)
            return fail(NO_READER, "the %s has gone", batch->device->info.model);
    }
    return DONE;
}

static enum exit_code handle_tap(struct batch *batch)
{
    const struct tag_job *job = batch->job;
    const struct reader_info *info = &batch->device->info;
    bool in_use = (batch->state.dwEventState & (SCARD_STATE_INUSE | SCARD_STATE_EXCLUSIVE)) != 0;
    struct error error;
    struct tag_session session;

    batch->handled++;
    if (!tag_session_begin(&session, batch->state.szReader, info->family, in_use, &error))
        return error_report(&error);
    session.shows_progress = isatty(STDERR_FILENO);

    struct tag *tag =
        tag_open(&session.port, tag_session_atr(&session), &job->keys, job->action->purpose);
    json_t *result = tag_result(tag, info->port);
    const char *uid = member_text(result, "uid", "");
    /* A tag that bounces would otherwise leave the last of the stack unwritten. */
    bool is_repeat = json_object_get(batch->written, uid) != NULL;
    bool worked = !is_repeat && job->action->work(tag, job, result);
    enum exit_code exit_code = DONE;

    tag_close(tag);
    tag_session_end(&session);
    if (is_repeat)
        note("%s has had its turn, and does not count again", uid);
    else if (worked)
        exit_code = job->action->show(tag, job, result);
    else
        exit_code = fail(tag->error.exit_code, "%s%s%s", options.count > 1 ? uid : "",
                         options.count > 1 && uid[0] != '\0' ? ": " : "", tag->error.text);
    batch->handled -= is_repeat;
    if (worked && job->action->purpose == FOR_WRITING && uid[0] != '\0')
        json_object_set_new(batch->written, uid, json_true());
    json_decref(result);
    free(tag);
    return exit_code;
}

static enum exit_code report_no_tag(const struct reader_info *info)
{
    bool lacks_type5 = info->family == FAMILY_AMR220 || info->family == FAMILY_ACR1252;

    if (!info->connected)
        return fail(NO_READER, "the %s at %s is not connected", info->model, info->port);
    return fail(NO_CARD, "there is no tag on the %s%s; --wait waits for one", info->model,
                lacks_type5 ? ", which cannot see those of type 5 (ISO 15693)" : "");
}

static enum exit_code handle_batch(struct device *device, const struct request *request, void *job)
{
    struct batch batch = {.job = job, .device = device};
    struct error error;
    enum exit_code exit_code = DONE;

    (void)request;
    if (!device_find_slot(device, 0, &error))
        return error_report(&error);
    if (strcmp(device->slots[0].type, slot_role_name(ROLE_CONTACTLESS)) != 0)
        return fail(NOT_ON_THIS_MODEL, "the %s has no contactless slot", device->info.model);
    batch.state = slot_status(device->slots[0].name);
    if (!options.wait && options.count == 0 && !(batch.state.dwEventState & SCARD_STATE_PRESENT))
        return report_no_tag(&device->info);
    batch.written = json_object();
    for (bool another = false; batch.handled == 0 || batch.handled < options.count;
         another = true) {
        enum exit_code waited = await_tap(&batch, another);

        exit_code = first_failure(exit_code, waited == DONE ? handle_tap(&batch) : waited);
        if (waited != DONE || fflush(stdout) != 0)
            break;
    }
    json_decref(batch.written);
    return exit_code;
}

static enum exit_code check_options(const struct tag_job *job)
{
    const struct request *request = job->request;
    bool writes = job->action->purpose == FOR_WRITING;

    if (request->dry_run && !writes)
        return fail(BAD_INPUT, "--dry-run is for `tag write` and `tag erase`");
    if (request->force && !writes && job->path == NULL)
        return fail(BAD_INPUT, "--force is for `tag write`, `tag erase` and `tag dump FILE`");
    if (job->path != NULL && options.count > 1)
        return fail(BAD_INPUT, "one file cannot hold the dumps of several tags; use --json");
    if (job->path != NULL && strcmp(job->path, "-") == 0 &&
        (request->json || isatty(STDOUT_FILENO)))
        return fail(BAD_INPUT, "`tag dump -` writes raw bytes, so it needs a pipe and no --json");
    return DONE;
}

/* Standard input can be read only once. */
static bool reads_input_twice(const struct request *request)
{
    int count = options.keys.path != NULL && strcmp(options.keys.path, "-") == 0;

    for (int i = 2; i < request->arg_count; i++)
        count += strcmp(request->args[i], "-") == 0 && strcmp(request->args[i - 1], "text") != 0;
    return count > 1;
}

static enum exit_code prepare(struct tag_job *job)
{
    const struct request *request = job->request;
    const struct tag_action *action = job->action;
    int count = request->arg_count - 1;

    if (count < action->min_args || count > action->max_args)
        return fail(BAD_INPUT, "usage: acsctl tag %s%s", action->name, action->arguments);
    if (action->purpose != FOR_WRITING && count > 0)
        job->path = request->args[1];
    if (reads_input_twice(request))
        return fail(BAD_INPUT, "only one file can be standard input");
    if (check_options(job) != DONE ||
        (action->purpose == FOR_WRITING &&
         ndef_from_args(&job->message, request->args + 1, count) != DONE))
        return BAD_INPUT;
    if (job->message.overflow)
        return fail(BAD_INPUT, "the message is longer than 32 KiB, the most that acsctl writes");
    return tag_keys_load(&job->keys, &options.keys);
}

static enum exit_code run_tag(const struct request *request)
{
    struct tag_job job = {.request = request,
                          .is_batch = options.count > 1,
                          .action = tag_action_named(request->args[0]),
                          .message = {.data = allocate(MAX_TAG_SIZE, 1), .capacity = MAX_TAG_SIZE}};
    enum exit_code exit_code = job.action != NULL ? prepare(&job) : BAD_INPUT;

    if (exit_code == DONE)
        exit_code = with_device(request, handle_batch, &job);
    tag_keys_wipe(&job.keys);
    free(job.message.data);
    return exit_code;
}

static void complete_tag(char *const *args, int count, const char *partial)
{
    (void)partial;
    if (count == 0)
        (void)fputs("info\nread\nwrite\nerase\ndump\n", stdout);
    if (count == 1 && strcmp(args[0], "write") == 0)
        (void)fputs("url\ntext\nmime\nndef\n", stdout);
}

const struct command command_tag = {
    .name = "tag",
    .arguments = "ACTION [ARGUMENT...]",
    .min_args = 1,
    .max_args = INT_MAX,
    .purpose = "An NFC tag: info, read, write, erase or dump",
    .options = OPTIONS(READER_OPTION, JSON_OPTION, FORCE_OPTION("allow what cannot be undone"),
                       DRY_RUN_OPTION, COUNT_OPTION(&options.count, "handle this many tags"),
                       FLAG_OPTION("wait", 'w', &options.wait, "wait for a tap if there is no tag"),
                       KEY_OPTIONS(options.keys)),
    .examples = EXAMPLES("tag write url https://example.org/ text 'A second record'"),
    .complete = complete_tag,
    .run = run_tag,
};
