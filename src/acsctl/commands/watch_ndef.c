#include "acsctl/commands/watch_ndef.h"

#include "acsctl/commands/tag_session.h"
#include "acsctl/nfc/kinds.h"
#include "acsctl/nfc/reading.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

struct errand {
    char name[NAME_SIZE];
    enum family_id family;
    struct tag_keys keys;
    int result;
};

/* Selecting an application, a system or a sector would end another program's session. */
static bool would_disturb(const SCARD_READERSTATE *state)
{
    uint16_t card_name = 0;
    const struct tag_kind *kind =
        tag_kind_of((struct bytes){state->rgbAtr, state->cbAtr}, &card_name);

    return state->dwEventState & SCARD_STATE_EXCLUSIVE ||
           (state->dwEventState & SCARD_STATE_INUSE && kind != &type2_kind && kind != &type5_kind);
}

static bool await_turn(const char *name, struct problem *problem)
{
    instant deadline = clock_in(HELD_WAIT_MS);
    SCARDCONTEXT context = 0;

    if (SCardEstablishContext(SCARD_SCOPE_SYSTEM, NULL, NULL, &context) != SCARD_S_SUCCESS)
        return problem_set(problem, NO_SERVICE, "pcscd has gone");

    SCARD_READERSTATE state = slot_state(context, name);

    while (would_disturb(&state) && !clock_passed(deadline)) {
        clock_sleep(HELD_RETRY_MS);
        state = slot_state(context, name);
    }
    SCardReleaseContext(context);
    return !would_disturb(&state) ||
           problem_set(problem, NO_READER, "another program is using the tag");
}

static json_t *read_records(const struct errand *errand, struct problem *problem)
{
    struct visit visit;

    if (!await_turn(errand->name, problem) ||
        !visit_begin(&visit, errand->name, errand->family, true, problem))
        return NULL;

    struct nfc_tag *tag = tag_open(&visit.port, visit_atr(&visit), &errand->keys, FOR_READING);
    json_t *records = tag_read_records(tag);

    tag_close(tag);
    visit_end(&visit);
    *problem = tag->problem;
    free(tag);
    return records;
}

static void run_errand(void *data)
{
    const struct errand *errand = data;
    struct problem problem = {.outcome = DONE};
    json_t *records = read_records(errand, &problem);
    json_t *result = json_pack("{s:o?, s:o}", "records", records, "records_error",
                               json_text(records == NULL ? problem.text : NULL));

    json_dumpfd(result, errand->result, 0);
    json_decref(result);
}

void ndef_look_start(struct ndef_look *look, const char *slot_name, enum family_id family,
                     const struct tag_keys *keys)
{
    struct errand errand = {
        .family = family, .keys = *keys, .result = memfd_create("ndef", MFD_CLOEXEC)};

    if (errand.result < 0)
        exit((int)fail(SYSTEM_FAILED, "cannot make a file in memory: %s", strerror(errno)));
    text_format(errand.name, sizeof(errand.name), "%s", slot_name);
    look->result = errand.result;
    look->task = task_start(run_errand, &errand, sizeof(errand));
    tag_keys_wipe(&errand.keys);
}

void ndef_look_take(const struct ndef_look *look, json_t *card)
{
    json_t *result =
        lseek(look->result, 0, SEEK_SET) == 0 ? json_loadfd(look->result, 0, NULL) : NULL;

    json_object_update(card, result);
    json_decref(result);
}

void ndef_look_drop(struct ndef_look *look)
{
    if (look->task == NULL)
        return;
    task_drop(look->task);
    close(look->result);
    look->task = NULL;
}
