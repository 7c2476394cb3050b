/* One command and its reply. */
#include "driver/ccid/ccid.h"

#include <stdlib.h>

enum {
    /* Reads come in whole packets, so the last may overshoot the longest message. */
    REPLY_CAPACITY = CCID_MAX_MESSAGE + 1024,
    /* Time extensions may stretch a command to this many command timeouts, and no further. */
    MAX_EXTENDED_TIMEOUTS = 20,
    /* How long a reply is awaited after a removal, which may have been notified in error. */
    REPLY_GRACE_MS = 1200,
    /* A card that is notified this soon after a removal never left: a new one takes longer. */
    FLICKER_MS = 500,
};

enum status ccid_init(struct ccid *ccid, struct link *link, const struct config *config)
{
    size_t request_capacity = CCID_HEADER_SIZE + link->info.descriptor.max_data;

    *ccid = (struct ccid){
        .link = link,
        .config = config,
        .unfinished_slot = CCID_NO_SLOT,
        .card_slot = CCID_NO_SLOT,
        .request = {.data = malloc(request_capacity), .capacity = request_capacity},
        .reply = {.data = malloc(REPLY_CAPACITY), .capacity = REPLY_CAPACITY},
    };
    return ccid->request.data != NULL && ccid->reply.data != NULL ? ST_OK : ST_NO_MEMORY;
}

void ccid_destroy(struct ccid *ccid)
{
    ccid_forget(ccid);
    free(ccid->request.data);
    free(ccid->reply.data);
}

void ccid_forget(struct ccid *ccid)
{
    buffer_wipe(&ccid->reply);
}

/*
 * Whether the driver needs only the message's header. Then bSeq alone matches it to its command, as
 * with libccid and acsccid, and its type, bSlot and dwLength may be anything.
 */
static bool needs_only_header(const struct ccid_command *command, const struct ccid_reply *reply)
{
    uint8_t type = ccid_reply_type(command->type);

    return reply->data.size <= CCID_MAX_PARAMETERS &&
           (reply->status != CCID_DONE || type == CCID_SLOT_STATUS || type == CCID_PARAMETERS);
}

/*
 * Data must come with its command's type, and with its bSlot or the one that GetSlotStatus gives
 * that slot. libccid and acsccid check neither, so firmware that always erred here would work only
 * with them.
 */
static bool matches(struct ccid *ccid, const struct ccid_command *command, struct ccid_reply *reply)
{
    uint8_t *alias = &ccid->slot_aliases[command->slot];

    if (!needs_only_header(command, reply))
        return reply->type == ccid_reply_type(command->type) &&
               (reply->slot == command->slot || reply->slot == *alias);
    if (command->type == CCID_GET_SLOT_STATUS)
        *alias = reply->slot;
    reply->type = ccid_reply_type(command->type);
    return true;
}

static enum status failure_of(const struct ccid_reply *reply, uint8_t command_type)
{
    /* A busy slot may be stuck on an old command. A power-up can simply be tried again. */
    if (reply->error == CCID_ERROR_SLOT_BUSY && command_type != CCID_POWER_ON)
        return ST_TIMEOUT;
    if (reply->error == CCID_ERROR_MUTE)
        return reply->card == CCID_CARD_ABSENT ? ST_NO_CARD : ST_CARD_MUTE;
    if (reply->error == CCID_ERROR_PARITY || reply->error == CCID_ERROR_OVERRUN)
        return ST_CARD_GARBLED;
    return ST_REFUSED;
}

/*
 * Zeros may pad a reply, except a card's, whose status word they could be the end of. So an
 * escape's reply that understates its length and ends in zeros passes as whole.
 */
static struct bytes without_surplus(const struct ccid_command *command, struct bytes message)
{
    size_t declared = ccid_message_size(message);

    while (command->type != CCID_XFR_BLOCK && message.size > declared &&
           message.data[message.size - 1] == 0)
        message.size--;
    return message;
}

static void log_message(const struct ccid *ccid, const char *direction, struct bytes message,
                        bool has_header)
{
    const char *who = ccid->link->info.label;
    char header[3 * CCID_HEADER_SIZE + 1] = "no header";

    if (ccid->config->log_level < LOG_LEVEL_DEBUG || message.size == 0)
        return;
    if (has_header)
        text_hex(header, sizeof(header), bytes_head(message, CCID_HEADER_SIZE));
    log_debug(who, "%s %s (%zu bytes)", direction, header, message.size);
    log_payload(who, direction, has_header ? bytes_after(message, CCID_HEADER_SIZE) : message);
}

/* For a message whose dwLength is wrong. */
static bool header_will_do(const struct ccid_command *command, struct bytes message,
                           const struct ccid_reply *reply)
{
    if (message.size < CCID_HEADER_SIZE || message.size > CCID_HEADER_SIZE + CCID_MAX_PARAMETERS)
        return false;
    return reply->status <= CCID_MORE_TIME && needs_only_header(command, reply);
}

static enum status receive(struct ccid *ccid, const struct ccid_command *command, instant deadline,
                           struct ccid_reply *reply)
{
    ccid_forget(ccid);

    enum status status = ccid->link->ops->receive(ccid->link, &ccid->reply, deadline);
    struct bytes message = buffer_bytes(&ccid->reply);
    bool parsed = ccid_reply_parse(without_surplus(command, message), reply);
    bool whole = parsed || header_will_do(command, message, reply);
    /* Bytes that are out of step may be a card's data, which only the trace may show. */
    bool has_header = reply->type >= CCID_DATA_BLOCK && reply->type <= CCID_ESCAPE_REPLY &&
                      reply->sequence == (uint8_t)(ccid->sequence - 1);

    log_message(ccid, "<-", message, has_header || ccid_message_size(message) == message.size);
    return status == ST_OK && !whole ? ST_BAD_REPLY : status;
}

static enum status await_reply(struct ccid *ccid, const struct ccid_command *command,
                               uint32_t silence_ms, struct ccid_reply *reply)
{
    instant deadline = clock_in(silence_ms);
    instant last_call =
        clock_after(deadline, (int64_t)MAX_EXTENDED_TIMEOUTS * ccid->config->command_timeout_ms);

    for (bool stray = false;;) {
        enum status status = receive(ccid, command, deadline, reply);

        if (status == ST_TIMEOUT)
            ccid->unfinished_slot = command->slot;
        if (status != ST_OK)
            return status == ST_TIMEOUT && stray ? ST_BAD_REPLY : status;
        /* A reply to an earlier command buys no time, but shows that the reader is not silent. */
        stray = reply->sequence != command->sequence;
        if (stray)
            continue;
        if (!matches(ccid, command, reply))
            return ST_BAD_REPLY;
        if (reply->status != CCID_MORE_TIME)
            return ST_OK;
        deadline = earlier(clock_in(silence_ms), last_call);
        if (reply->card != CCID_CARD_ABSENT)
            ccid->link->cutoff = NEVER;
        device_command_extended(ccid->link, deadline);
    }
}

static enum status converse(struct ccid *ccid, const struct ccid_command *command,
                            uint32_t silence_ms, struct ccid_reply *reply)
{
    struct link *link = ccid->link;

    log_message(ccid, "->", buffer_bytes(&ccid->request), true);
    device_command_began(link, clock_in(silence_ms));

    /* Both peers give the reader 5 s to take a command, which this must not fall short of. */
    enum status status = link->ops->send(link, buffer_bytes(&ccid->request),
                                         clock_in(2 * (int64_t)ccid->config->status_timeout_ms));

    if (status == ST_OK)
        status = await_reply(ccid, command, silence_ms, reply);
    link->ops->finish(link);
    device_command_ended(link, status == ST_OK);
    return status;
}

static bool is_for_card(uint8_t type)
{
    return type != CCID_ESCAPE && type != CCID_GET_SLOT_STATUS && type != CCID_ABORT;
}

enum status ccid_exchange(struct ccid *ccid, struct ccid_command command, uint32_t silence_ms,
                          struct ccid_reply *reply)
{
    *reply = (struct ccid_reply){0};
    if (command.data.size > ccid->link->info.descriptor.max_data)
        return ST_BAD_REQUEST;
    ccid_forget(ccid);
    command.sequence = ccid->sequence++;
    ccid_command_put(&ccid->request, &command);

    ccid->card_slot = is_for_card(command.type) ? command.slot : CCID_NO_SLOT;

    enum status status = converse(ccid, &command, silence_ms, reply);

    ccid->card_slot = CCID_NO_SLOT;
    ccid->link->cutoff = NEVER;
    buffer_wipe(&ccid->request);
    if (status != ST_OK) {
        *reply = (struct ccid_reply){0};
        device_note_event(ccid->link, "command %02X: %s", command.type, status_text(status));
    } else if (reply->status == CCID_FAILED) {
        status = failure_of(reply, command.type);
        device_note_event(ccid->link, "command %02X: bStatus %02X, bError %02X", command.type,
                          (unsigned)reply->status << 6 | reply->card, reply->error);
    }
    if (status == ST_TIMEOUT || status == ST_CLOSING || (status == ST_NO_CARD && reply->type == 0))
        ccid->unfinished_slot = command.slot;
    return status;
}

/* If no removal is notified, or it proves a flicker, the command waits out its deadline. */
void ccid_note_notification(struct ccid *ccid, uint8_t slot, bool present)
{
    struct link *link = ccid->link;
    bool has_just_left = link->cutoff > clock_in(REPLY_GRACE_MS - FLICKER_MS);

    if (ccid->card_slot != slot)
        return;
    if (!present)
        link->cutoff = earlier(link->cutoff, clock_in(REPLY_GRACE_MS));
    else if (has_just_left)
        link->cutoff = NEVER;
}

enum status ccid_get_slot_status(struct ccid *ccid, uint8_t slot, enum ccid_card *card)
{
    struct ccid_command command = {.type = CCID_GET_SLOT_STATUS, .slot = slot};
    struct ccid_reply reply;
    enum status status = ccid_exchange(ccid, command, ccid->config->status_timeout_ms, &reply);

    *card = reply.card;
    if (status_is_link_fault(status) || status == ST_CLOSING)
        return status;
    /* Some readers fail the question for an empty slot or a mute card, and still answer it. */
    if (status != ST_OK && status != ST_CARD_MUTE && reply.card != CCID_CARD_ABSENT)
        return ST_BAD_REPLY;
    return ST_OK;
}

enum status ccid_abort(struct ccid *ccid)
{
    struct link *link = ccid->link;
    uint8_t slot = ccid->unfinished_slot == CCID_NO_SLOT ? 0 : (uint8_t)ccid->unfinished_slot;
    struct ccid_reply reply;

    if (link->ops->announce_abort == NULL)
        return ST_UNSUPPORTED;
    link->ops->announce_abort(link, slot, ccid->sequence);

    enum status status =
        ccid_exchange(ccid, (struct ccid_command){.type = CCID_ABORT, .slot = slot},
                      ccid->config->status_timeout_ms, &reply);

    /* Even a refusal shows that the reader is listening again. */
    if (status_is_link_fault(status) || status == ST_CLOSING)
        return status;
    ccid->unfinished_slot = CCID_NO_SLOT;
    return ST_OK;
}
