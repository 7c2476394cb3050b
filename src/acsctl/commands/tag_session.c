#include "acsctl/commands/tag_session.h"

#include "acsctl/cli/signals.h"

#include <stdio.h>

enum {
    /* An ACR1252U has been seen to need this after a command that a tag failed. */
    ACR1252_REST_MS = 150,
    /* Less is done in a moment. */
    LEAST_BYTES_FOR_PROGRESS = 256,
};

static bool succeeded(const struct visit *visit, LONG error, struct problem *problem)
{
    if (error == SCARD_S_SUCCESS)
        return true;
    if (error == SCARD_E_NO_SMARTCARD || error == SCARD_W_REMOVED_CARD)
        return problem_set(problem, NO_CARD, "the tag has left");
    if (error == SCARD_E_SHARING_VIOLATION)
        return problem_set(problem, NO_READER, "\"%s\" is held by another program",
                           visit->slot_name);
    return problem_set(problem, READER_FAILED, "the tag cannot be reached (%s)",
                       pcsc_stringify_error(error));
}

static bool transmit(void *context, struct bytes command, struct buffer *reply,
                     struct problem *problem)
{
    const struct visit *visit = context;

    return succeeded(
        visit, connection_transmit(&visit->connection, visit->connection.protocol, command, reply),
        problem);
}

static bool reset(void *context, struct problem *problem)
{
    struct visit *visit = context;

    if (visit->port.family == FAMILY_ACR1252)
        clock_sleep(ACR1252_REST_MS);
    return succeeded(visit,
                     SCardReconnect(visit->connection.handle, SCARD_SHARE_SHARED,
                                    SCARD_PROTOCOL_ANY, SCARD_RESET_CARD,
                                    &visit->connection.protocol),
                     problem);
}

/* Without a card, only an escape gets through. */
static void tell_reader(void *context, struct bytes command)
{
    const struct visit *visit = context;
    uint8_t storage[TAG_FRAME_SIZE];
    struct problem ignored;

    if (!transmit(context, command, &BUFFER_OVER(storage), &ignored))
        connection_control(&visit->connection, CONTROL_ESCAPE, command, &BUFFER_OVER(storage));
}

static void progress(void *context, const char *doing, size_t done, size_t total)
{
    struct visit *visit = context;

    if (!visit->shows_progress || total < LEAST_BYTES_FOR_PROGRESS ||
        (int)(100 * done / total) == visit->percent_shown)
        return;
    visit->percent_shown = (int)(100 * done / total);
    (void)fprintf(stderr, "\r%-9s %3d%%", doing, visit->percent_shown);
}

static LONG read_atr(struct visit *visit)
{
    DWORD size = sizeof(visit->atr);
    LONG error = SCardStatus(visit->connection.handle, NULL, NULL, NULL, NULL, visit->atr, &size);

    visit->atr_size = error == SCARD_S_SUCCESS ? size : 0;
    return error;
}

bool visit_begin(struct visit *visit, const char *slot_name, enum family_id family, bool in_use,
                 struct problem *problem)
{
    *visit = (struct visit){.port = {transmit, reset, tell_reader, progress, visit, family},
                            .slot_name = slot_name,
                            .percent_shown = -1};

    LONG error = connection_begin_transaction(&visit->connection, slot_name, in_use);

    if (error == SCARD_S_SUCCESS)
        error = read_atr(visit);
    /* Stopping half way would leave a tag empty, or the reader in a session or with a key. */
    if (error == SCARD_S_SUCCESS)
        interruptions_hold(&visit->signals_before);
    else
        connection_close(&visit->connection);
    return succeeded(visit, error, problem);
}

void visit_end(struct visit *visit)
{
    SCardEndTransaction(visit->connection.handle, SCARD_LEAVE_CARD);
    connection_close(&visit->connection);
    if (visit->percent_shown >= 0)
        (void)fprintf(stderr, "\r%14s\r", "");
    interruptions_allow(&visit->signals_before);
}
