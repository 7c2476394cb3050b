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

struct stack {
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
static enum outcome await_tap(struct stack *stack, bool another)
{
    SCARD_READERSTATE *state = &stack->state;
    DWORD events = events_in(state->dwEventState);

    if (isatty(STDERR_FILENO) && (another || !(state->dwEventState & SCARD_STATE_PRESENT)))
        note("tap %s tag on the %s", another ? "the next" : "a", stack->device->facts.model);
    while (!(state->dwEventState & SCARD_STATE_PRESENT) ||
           (another && events_in(state->dwEventState) == events)) {
        state->dwCurrentState = state->dwEventState;

        LONG error = SCardGetStatusChange(stack->device->survey->context, INFINITE, state, 1);

        if (error == SCARD_E_NO_SERVICE || error == SCARD_F_COMM_ERROR)
            return fail(NO_SERVICE, "pcscd has gone");
        if ((error != SCARD_S_SUCCESS && error != SCARD_E_TIMEOUT) ||
            state->dwEventState & SCARD_STATE_UNKNOWN)
            return fail(NO_READER, "the %s has gone", stack->device->facts.model);
    }
    return DONE;
}

static enum outcome handle_tap(struct stack *stack)
{
    const struct tag_job *job = stack->job;
    const struct reader_facts *facts = &stack->device->facts;
    bool in_use = (stack->state.dwEventState & (SCARD_STATE_INUSE | SCARD_STATE_EXCLUSIVE)) != 0;
    struct problem problem;
    struct visit visit;

    stack->handled++;
    if (!visit_begin(&visit, stack->state.szReader, facts->family, in_use, &problem))
        return problem_report(&problem);
    visit.shows_progress = isatty(STDERR_FILENO);

    struct nfc_tag *tag =
        tag_open(&visit.port, visit_atr(&visit), &job->keys, job->action->purpose);
    json_t *result = tag_result(tag, facts->port);
    const char *uid = member_text(result, "uid", "");
    /* A tag that bounces would otherwise leave the last of the stack unwritten. */
    bool is_repeat = json_object_get(stack->written, uid) != NULL;
    bool worked = !is_repeat && job->action->work(tag, job, result);
    enum outcome outcome = DONE;

    tag_close(tag);
    visit_end(&visit);
    if (is_repeat)
        note("%s has had its turn, and does not count again", uid);
    else if (worked)
        outcome = job->action->show(tag, job, result);
    else
        outcome = fail(tag->problem.outcome, "%s%s%s", job->request->count > 1 ? uid : "",
                       job->request->count > 1 && uid[0] != '\0' ? ": " : "", tag->problem.text);
    stack->handled -= is_repeat;
    if (worked && job->action->purpose == FOR_WRITING && uid[0] != '\0')
        json_object_set_new(stack->written, uid, json_true());
    json_decref(result);
    free(tag);
    return outcome;
}

static enum outcome report_no_tag(const struct reader_facts *facts)
{
    bool lacks_type5 = facts->family == FAMILY_AMR220 || facts->family == FAMILY_ACR1252;

    if (!facts->connected)
        return fail(NO_READER, "the %s at %s is not connected", facts->model, facts->port);
    return fail(NO_CARD, "there is no tag on the %s%s; --wait waits for one", facts->model,
                lacks_type5 ? ", which cannot see those of type 5 (ISO 15693)" : "");
}

static enum outcome handle_stack(struct device *device, const struct request *request, void *job)
{
    struct stack stack = {.job = job, .device = device};
    struct problem problem;
    enum outcome outcome = DONE;

    if (!device_find_slot(device, 0, &problem))
        return problem_report(&problem);
    if (strcmp(device->slots[0].type, slot_role_name(ROLE_CONTACTLESS)) != 0)
        return fail(NOT_ON_THIS_MODEL, "the %s has no contactless slot", device->facts.model);
    stack.state = slot_state(device->survey->context, device->slots[0].name);
    if (!request->wait && request->count == 0 && !(stack.state.dwEventState & SCARD_STATE_PRESENT))
        return report_no_tag(&device->facts);
    stack.written = json_object();
    for (bool another = false; stack.handled == 0 || stack.handled < request->count;
         another = true) {
        enum outcome waited = await_tap(&stack, another);

        outcome = first_failure(outcome, waited == DONE ? handle_tap(&stack) : waited);
        if (waited != DONE || fflush(stdout) != 0)
            break;
    }
    json_decref(stack.written);
    return outcome;
}

static enum outcome check_options(const struct tag_job *job)
{
    const struct request *request = job->request;
    bool writes = job->action->purpose == FOR_WRITING;

    if (request->dry_run && !writes)
        return fail(BAD_INPUT, "--dry-run is for `tag write` and `tag erase`");
    if (request->force && !writes && job->path == NULL)
        return fail(BAD_INPUT, "--force is for `tag write`, `tag erase` and `tag dump FILE`");
    if (job->path != NULL && request->count > 1)
        return fail(BAD_INPUT, "one file cannot hold the dumps of several tags; use --json");
    if (job->path != NULL && strcmp(job->path, "-") == 0 &&
        (request->json || isatty(STDOUT_FILENO)))
        return fail(BAD_INPUT, "`tag dump -` writes raw bytes, so it needs a pipe and no --json");
    return DONE;
}

/* Standard input can be read only once. */
static bool reads_input_twice(const struct request *request)
{
    int count = request->key_file != NULL && strcmp(request->key_file, "-") == 0;

    for (int i = 2; i < request->word_count; i++)
        count += strcmp(request->words[i], "-") == 0 && strcmp(request->words[i - 1], "text") != 0;
    return count > 1;
}

static enum outcome prepare(struct tag_job *job)
{
    const struct request *request = job->request;
    const struct tag_action *action = job->action;
    int count = request->word_count - 1;

    if (count < action->least_words || count > action->most_words)
        return fail(BAD_INPUT, "usage: acsctl tag %s%s", action->name, action->arguments);
    if (action->purpose != FOR_WRITING && count > 0)
        job->path = request->words[1];
    if (reads_input_twice(request))
        return fail(BAD_INPUT, "only one file can be standard input");
    if (check_options(job) != DONE ||
        (action->purpose == FOR_WRITING &&
         ndef_from_words(&job->message, request->words + 1, count) != DONE))
        return BAD_INPUT;
    if (job->message.overflow)
        return fail(BAD_INPUT, "the message is longer than 32 KiB, the most that acsctl writes");
    return tag_keys_load(&job->keys, request->key, request->key_file);
}

enum outcome command_tag(const struct request *request)
{
    struct tag_job job = {.request = request,
                          .action = tag_action_named(request->words[0]),
                          .message = {.data = allocate(MAX_TAG_SIZE, 1), .capacity = MAX_TAG_SIZE}};
    enum outcome outcome = job.action != NULL ? prepare(&job) : BAD_INPUT;

    if (outcome == DONE)
        outcome = with_device(request, handle_stack, &job);
    tag_keys_wipe(&job.keys);
    free(job.message.data);
    return outcome;
}
