#include "acsctl/scripts/running.h"

#include "acsctl/cli/expectation.h"
#include "acsctl/reader/card.h"
#include "common/card/apdu.h"

#include <stdlib.h>

enum {
    SW1_MORE_DATA = 0x61,
    SW_DESFIRE_OK = 0x9100,
    SW_DESFIRE_MORE_FRAMES = 0x91AF,
};

enum ending {
    /* Also if the card could not be reached at all. */
    ENDED_BETWEEN_LINES,
    /* The first unanswered line was sent, so the card may have run it. */
    ENDED_WITHOUT_REPLY,
    ENDED_BY_WRONG_REPLY,
};

struct session {
    const struct script_job *job;
    const char *slot_name;
    struct connection connection;
    /* One for each line that has been answered. */
    struct bytes *replies;
    size_t answered;
    enum ending ending;
};

static bool is_success(uint16_t status)
{
    return status == SW_OK || status >> 8 == SW1_MORE_DATA || status == SW_DESFIRE_OK ||
           status == SW_DESFIRE_MORE_FRAMES;
}

static bool is_acceptable(const struct script_job *job, const struct script_line *line,
                          struct bytes reply)
{
    if (line->expectation != NULL)
        return expectation_is_met(line->expectation, reply);
    return !job->checks_status || line->is_reset || is_success(apdu_status_word(reply));
}

/* The reply to a reset is the new ATR. */
static LONG send_line(struct connection *connection, const struct script_line *line,
                      struct buffer *reply)
{
    if (!line->is_reset)
        return connection_transmit(connection, connection->protocol, line->command, reply);

    LONG rv = connection_reconnect(connection, SCARD_SHARE_SHARED, SCARD_RESET_CARD);

    if (rv != SCARD_S_SUCCESS)
        return rv;
    return connection_atr(connection, reply);
}

static LONG send_all(struct session *session)
{
    const struct script *script = &session->job->script;
    struct buffer reply = buffer_new(MAX_COMMAND_SIZE);
    LONG rv = SCARD_S_SUCCESS;

    FOR_EACH (line, script->lines, script->count) {
        rv = send_line(&session->connection, line, &reply);
        if (rv != SCARD_S_SUCCESS) {
            session->ending = ENDED_WITHOUT_REPLY;
            break;
        }
        session->replies[session->answered++] =
            (struct bytes){duplicate(buffer_bytes(&reply)), reply.size};
        if (!is_acceptable(session->job, line, buffer_bytes(&reply))) {
            session->ending = ENDED_BY_WRONG_REPLY;
            break;
        }
    }
    SCardEndTransaction(session->connection.handle, SCARD_LEAVE_CARD);
    free(reply.data);
    return rv;
}

/* For the start of a message. It is empty for a command from the command line. */
static struct text place_of(const struct script *script, const struct script_line *line)
{
    return script->path != NULL ? text_of("line %d: ", line->number) : (struct text){""};
}

static void print_replies(const struct session *session)
{
    const struct script *script = &session->job->script;

    for (size_t i = 0; i < session->answered; i++) {
        const struct script_line *line = &script->lines[i];
        struct text meaning = status_word_explain(line->command, session->replies[i]);

        print_exchange(line->command, session->replies[i], session->job->line->json);
        if (meaning.text[0] != '\0')
            note("%s%s", place_of(script, line).text, meaning.text);
    }
}

static enum exit_code report_wrong_reply(const struct session *session)
{
    const struct script *script = &session->job->script;
    const struct script_line *line = &script->lines[session->answered - 1];
    struct text place = place_of(script, line);
    const char *rest = session->answered < script->count ? "; no later line was sent" : "";

    if (line->expectation == NULL)
        return fail(PROBLEMS_FOUND, "%sthe reply's status is no success%s", place.text, rest);
    return fail(PROBLEMS_FOUND, "%sthe reply is not %s%s", place.text, EXCERPT(line->expectation),
                rest);
}

static enum exit_code report_failure(const struct session *session, LONG rv)
{
    const struct script *script = &session->job->script;
    enum exit_code exit_code = DONE;

    if (rv == SCARD_E_NO_SMARTCARD || rv == SCARD_W_REMOVED_CARD)
        exit_code = fail(NO_CARD, "there is no card in %s", session->slot_name);
    else if (rv == SCARD_E_SHARING_VIOLATION)
        exit_code = fail(NO_READER, "\"%s\" is held by another program", session->slot_name);
    else
        exit_code = fail(READER_FAILED, "the APDU failed; pcscd's log has the cause: %s",
                         pcsc_stringify_error(rv));
    if (session->ending == ENDED_WITHOUT_REPLY && script->path != NULL)
        note("line %d may or may not have run, and no later line was sent",
             script->lines[session->answered].number);
    return exit_code;
}

static enum exit_code run_on_slot(const struct script_job *job, struct device *device,
                                  size_t slot_index)
{
    struct session session = {.job = job, .slot_name = device->slots[slot_index].name};
    bool in_use = (card_reader_state(device, slot_index).dwEventState & SLOT_IN_USE) != 0;
    LONG rv = connection_begin_transaction(&session.connection, session.slot_name, in_use);

    session.replies = allocate(job->script.count, sizeof(*session.replies));
    if (rv == SCARD_S_SUCCESS)
        rv = send_all(&session);
    /* Printing comes last, so that a slow pipe does not keep the card from other programs. */
    connection_close(&session.connection);
    print_replies(&session);
    for (size_t i = 0; i < session.answered; i++)
        free((void *)session.replies[i].data);
    free(session.replies);
    if (rv != SCARD_S_SUCCESS)
        return report_failure(&session, rv);
    if (session.ending == ENDED_BY_WRONG_REPLY)
        return report_wrong_reply(&session);
    return DONE;
}

static enum exit_code run_on_device(struct device *device, void *argument)
{
    const struct script_job *job = argument;
    size_t slot_index = 0;
    enum exit_code exit_code =
        select_slot(device, job->line->reader.pattern, &job->slot, &slot_index);

    if (exit_code == DONE)
        exit_code = taps_await_card(device, slot_index, &job->waiting);
    if (exit_code == DONE)
        exit_code = run_on_slot(job, device, slot_index);
    return exit_code;
}

enum exit_code script_run(const struct script_job *job)
{
    return with_device(&job->line->reader, run_on_device, (void *)job);
}
