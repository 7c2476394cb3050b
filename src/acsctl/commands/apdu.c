/* acsctl apdu: one command for a card, or a script of them in one session. */
#include "acsctl/commands/commands.h"

#include "acsctl/cli/hex.h"
#include "acsctl/cli/script.h"
#include "acsctl/reader/card.h"
#include "acsctl/reader/select.h"
#include "acsctl/reader/select_slot.h"
#include "common/card/status_word.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct session {
    const struct script *script;
    const char *slot_name;
    struct connection connection;
    /* One for each line that has been answered. */
    struct bytes *replies;
    size_t answered;
    /* The line after those was sent, and its reply did not come. */
    bool cut_short;
};

static LONG send_all(struct session *session)
{
    struct buffer reply = {.data = allocate(MAX_COMMAND_SIZE, 1), .capacity = MAX_COMMAND_SIZE};
    LONG error = SCARD_S_SUCCESS;

    while (session->answered < session->script->count && error == SCARD_S_SUCCESS) {
        error = connection_transmit(&session->connection, session->connection.protocol,
                                    session->script->lines[session->answered].command, &reply);
        if (error == SCARD_S_SUCCESS)
            session->replies[session->answered++] =
                (struct bytes){memcpy(allocate(reply.size, 1), reply.data, reply.size), reply.size};
    }
    session->cut_short = error != SCARD_S_SUCCESS;
    SCardEndTransaction(session->connection.handle, SCARD_LEAVE_CARD);
    free(reply.data);
    return error;
}

static void print_replies(const struct session *session, bool json)
{
    for (size_t i = 0; i < session->answered; i++) {
        const struct script_line *line = &session->script->lines[i];
        char meaning[NAME_SIZE];

        print_exchange(line->command, session->replies[i], json);
        if (!status_word_explain(line->command, session->replies[i], meaning, sizeof(meaning)))
            continue;
        if (session->script->path != NULL)
            note("line %d: %s", line->number, meaning);
        else
            note("%s", meaning);
    }
}

static enum outcome report_failure(const struct session *session, LONG error)
{
    enum outcome outcome = DONE;

    if (error == SCARD_E_NO_SMARTCARD || error == SCARD_W_REMOVED_CARD)
        outcome = fail(NO_CARD, "there is no card in %s", session->slot_name);
    else if (error == SCARD_E_SHARING_VIOLATION)
        outcome = fail(NO_READER, "\"%s\" is held by another program", session->slot_name);
    else
        outcome = fail(READER_FAILED, "the APDU failed; pcscd's log has the cause: %s",
                       pcsc_stringify_error(error));
    if (session->cut_short && session->script->path != NULL)
        note("line %d may or may not have run, and no later line was sent",
             session->script->lines[session->answered].number);
    return outcome;
}

static enum outcome run_script(struct device *device, const struct request *request, void *script)
{
    size_t position = 0;
    enum outcome outcome = slot_choose(device, request, &position);

    if (outcome != DONE)
        return outcome;

    struct session session = {.script = script, .slot_name = device->slots[position].name};
    DWORD flags = card_state(device, position).dwEventState;
    LONG error =
        connection_begin_transaction(&session.connection, session.slot_name,
                                     (flags & (SCARD_STATE_INUSE | SCARD_STATE_EXCLUSIVE)) != 0);

    session.replies = allocate(session.script->count, sizeof(*session.replies));
    if (error == SCARD_S_SUCCESS)
        error = send_all(&session);
    /* Printing comes last, so that a slow pipe does not keep the card from other programs. */
    connection_close(&session.connection);
    print_replies(&session, request->json);
    for (size_t i = 0; i < session.answered; i++)
        free((void *)session.replies[i].data);
    free(session.replies);
    return error == SCARD_S_SUCCESS ? DONE : report_failure(&session, error);
}

/* Hex comes first, so a file called CAFE must be given as ./CAFE. */
static bool names_a_file(const char *word)
{
    if (hex_parse(word, &(struct buffer){0}) == NULL)
        return false;
    return strcmp(word, "-") == 0 || strpbrk(word, "./") != NULL || access(word, F_OK) == 0;
}

static enum outcome read_script(const struct request *request, struct script *script)
{
    if (request->word_count == 0)
        return isatty(STDIN_FILENO) ? fail(BAD_INPUT, "usage: acsctl apdu HEX|FILE|-")
                                    : script_from_file(script, "-");
    if (request->word_count == 1 && names_a_file(request->words[0]))
        return script_from_file(script, request->words[0]);
    return script_from_words(script, request->words, request->word_count);
}

enum outcome command_apdu(const struct request *request)
{
    struct script script = {0};
    enum outcome outcome = read_script(request, &script);

    if (outcome == DONE)
        outcome = with_device(request, run_script, &script);
    script_free(&script);
    return outcome;
}
