#include "acsctl/commands/watch_ndef.h"

#include "acsctl/commands/tag_session.h"
#include "acsctl/nfc/kinds.h"
#include "acsctl/nfc/reading.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

struct job {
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

static bool await_turn(const char *name, struct error *error)
{
    instant deadline = clock_in(BUSY_WAIT_MS);
    SCARDCONTEXT context = 0;

    if (SCardEstablishContext(SCARD_SCOPE_SYSTEM, NULL, NULL, &context) != SCARD_S_SUCCESS)
        return error_set(error, NO_SERVICE, "pcscd has gone");

    SCARD_READERSTATE state = slot_state(context, name);

    while (would_disturb(&state) && !clock_passed(deadline)) {
        clock_sleep(BUSY_RETRY_MS);
        state = slot_state(context, name);
    }
    SCardReleaseContext(context);
    return !would_disturb(&state) ||
           error_set(error, NO_READER, "another program is using the tag");
}

static json_t *read_records(const struct job *job, struct error *error)
{
    struct tag_session session;

    if (!await_turn(job->name, error) ||
        !tag_session_begin(&session, job->name, job->family, true, error))
        return NULL;

    struct tag *tag = tag_open(&session.port, tag_session_atr(&session), &job->keys, FOR_READING);
    json_t *records = tag_read_records(tag);

    tag_close(tag);
    tag_session_end(&session);
    *error = tag->error;
    free(tag);
    return records;
}

static void run_job(void *data)
{
    const struct job *job = data;
    struct error error = {.exit_code = DONE};
    json_t *records = read_records(job, &error);
    json_t *result = json_pack("{s:o?, s:o}", "records", records, "records_error",
                               json_text(records == NULL ? error.text : NULL));

    json_dumpfd(result, job->result, 0);
    json_decref(result);
}

void ndef_read_start(struct ndef_read *reading, const char *slot_name, enum family_id family,
                     const struct tag_keys *keys)
{
    struct job job = {.family = family, .keys = *keys, .result = memfd_create("ndef", MFD_CLOEXEC)};

    if (job.result < 0)
        exit((int)fail(SYSTEM_FAILED, "cannot make a file in memory: %s", strerror(errno)));
    text_format(job.name, sizeof(job.name), "%s", slot_name);
    reading->result = job.result;
    reading->subprocess = subprocess_start(run_job, &job, sizeof(job));
    tag_keys_wipe(&job.keys);
}

void ndef_read_take(const struct ndef_read *reading, json_t *card)
{
    json_t *result =
        lseek(reading->result, 0, SEEK_SET) == 0 ? json_loadfd(reading->result, 0, NULL) : NULL;

    json_object_update(card, result);
    json_decref(result);
}

void ndef_read_drop(struct ndef_read *reading)
{
    if (reading->subprocess == NULL)
        return;
    subprocess_drop(reading->subprocess);
    close(reading->result);
    reading->subprocess = NULL;
}
