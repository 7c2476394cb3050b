/* acsctl apdu: one command for a card, or a script of them in one session. */
#include "acsctl/commands/commands.h"

#include "acsctl/cli/input.h"
#include "acsctl/cli/script.h"
#include "acsctl/reader/card.h"
#include "common/card/apdu.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static struct slot_choice slot_choice;

struct request {
    const struct command_line *line;
    struct script script;
};

struct session {
    const struct script *script;
    const char *slot_name;
    struct connection connection;
    /* One for each line that has been answered. */
    struct bytes *replies;
    size_t answered;
    /* The first unanswered line was sent, so the card may have run it. */
    bool cut_short;
};

/* The reply to a reset is the new ATR. */
static LONG send_one(struct connection *connection, struct bytes command, struct buffer *reply)
{
    if (command.size > 0)
        return connection_transmit(connection, connection->protocol, command, reply);

    LONG rv = connection_reconnect(connection, SCARD_SHARE_SHARED, SCARD_RESET_CARD);
    return rv == SCARD_S_SUCCESS ? connection_atr(connection, reply) : rv;
}

static LONG send_all(struct session *session)
{
    struct buffer reply = buffer_new(MAX_COMMAND_SIZE);
    LONG rv = SCARD_S_SUCCESS;

    while (session->answered < session->script->count && rv == SCARD_S_SUCCESS) {
        rv = send_one(&session->connection, session->script->lines[session->answered].command,
                      &reply);
        if (rv == SCARD_S_SUCCESS)
            session->replies[session->answered++] =
                (struct bytes){duplicate(buffer_bytes(&reply)), reply.size};
    }
    session->cut_short = rv != SCARD_S_SUCCESS;
    SCardEndTransaction(session->connection.handle, SCARD_LEAVE_CARD);
    free(reply.data);
    return rv;
}

static void print_replies(const struct session *session, bool json)
{
    for (size_t i = 0; i < session->answered; i++) {
        const struct script_line *line = &session->script->lines[i];
        struct text meaning = status_word_explain(line->command, session->replies[i]);

        print_exchange(line->command, session->replies[i], json);
        if (meaning.text[0] == '\0')
            continue;
        if (session->script->path != NULL)
            note("line %d: %s", line->number, meaning.text);
        else
            note("%s", meaning.text);
    }
}

static enum exit_code report_failure(const struct session *session, LONG rv)
{
    enum exit_code exit_code = DONE;

    if (rv == SCARD_E_NO_SMARTCARD || rv == SCARD_W_REMOVED_CARD)
        exit_code = fail(NO_CARD, "there is no card in %s", session->slot_name);
    else if (rv == SCARD_E_SHARING_VIOLATION)
        exit_code = fail(NO_READER, "\"%s\" is held by another program", session->slot_name);
    else
        exit_code = fail(READER_FAILED, "the APDU failed; pcscd's log has the cause: %s",
                         pcsc_stringify_error(rv));
    if (session->cut_short && session->script->path != NULL)
        note("line %d may or may not have run, and no later line was sent",
             session->script->lines[session->answered].number);
    return exit_code;
}

static enum exit_code run_script(struct device *device, void *argument)
{
    const struct request *request = argument;
    size_t slot_index = 0;
    enum exit_code exit_code =
        select_slot(device, request->line->reader.pattern, &slot_choice, &slot_index);

    if (exit_code != DONE)
        return exit_code;

    struct session session = {.script = &request->script,
                              .slot_name = device->slots[slot_index].name};
    DWORD flags = card_reader_state(device, slot_index).dwEventState;
    LONG rv = connection_begin_transaction(&session.connection, session.slot_name,
                                           (flags & SLOT_IN_USE) != 0);

    session.replies = allocate(session.script->count, sizeof(*session.replies));
    if (rv == SCARD_S_SUCCESS)
        rv = send_all(&session);
    /* Printing comes last, so that a slow pipe does not keep the card from other programs. */
    connection_close(&session.connection);
    print_replies(&session, request->line->json);
    for (size_t i = 0; i < session.answered; i++)
        free((void *)session.replies[i].data);
    free(session.replies);
    return rv == SCARD_S_SUCCESS ? DONE : report_failure(&session, rv);
}

/* A word that is hex is never a file, so a file called CAFE must be given as ./CAFE. */
static bool names_a_file(const char *word)
{
    if (hex_parse(word, &(struct buffer){0}) == NULL)
        return false;
    return is_dash(word) || strpbrk(word, "./") != NULL || access(word, F_OK) == 0;
}

static bool is_whole_apdu(const char *hex)
{
    struct buffer bytes = buffer_new(MAX_COMMAND_SIZE);
    struct apdu apdu;
    bool is_whole = hex_parse(hex, &bytes) == NULL && apdu_parse(buffer_bytes(&bytes), &apdu);

    buffer_free(&bytes);
    return is_whole;
}

static void warn_of_joined_apdus(const struct command_line *line)
{
    int whole = 0;

    while (whole < line->arg_count && is_whole_apdu(line->args[whole]))
        whole++;
    if (whole > 1 && whole == line->arg_count)
        note("warning: each of the %d arguments is a whole APDU, but they are joined into one; to "
             "send several, give a script with one on each line",
             whole);
}

static enum exit_code read_script(struct script *script, const struct command_line *line)
{
    if (line->arg_count == 0 && isatty(STDIN_FILENO))
        return fail(BAD_INPUT, "usage: acsctl apdu HEX|FILE|-");
    if (line->arg_count == 0)
        return script_from_file(script, "-");
    if (line->arg_count == 1 && names_a_file(line->args[0]))
        return script_from_file(script, line->args[0]);
    warn_of_joined_apdus(line);
    return script_from_args(script, line->args, line->arg_count);
}

static enum exit_code run_apdu(const struct command_line *line)
{
    struct request request = {.line = line};
    enum exit_code exit_code = read_script(&request.script, line);

    if (exit_code == DONE)
        exit_code = with_device(&line->reader, run_script, &request);
    script_free(&request.script);
    return exit_code;
}

const struct command command_apdu = {
    .name = "apdu",
    .arguments = "HEX|FILE|-",
    .max_args = INT_MAX,
    .purpose = "Send bytes, or a script of them, to the card",
    .options = OPTIONS(READER_OPTION, SLOT_OPTION(&slot_choice), JSON_OPTION),
    .examples = EXAMPLES("apdu FF CA 00 00 00", "apdu --slot sam script.txt"),
    .run = run_apdu,
};
