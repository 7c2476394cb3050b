/* The ACR1555U over Bluetooth LE: CCID messages, cut into frames. */
#include "driver/link/link.h"

#include "common/wire/acr1555_frame.h"
#include "driver/link/bluetooth/gatt.h"

#define UUID_OF(number) "0000" number "-817c-48df-8db2-476a8134ede0"

enum {
    PRODUCT_ID = 0x230A,
    /* The manual allows 497 bytes, but an owner reports that messages over 236 fail. */
    LONGEST_MESSAGE = 236,
    MODE_TIMEOUT_MS = 3000,
    DRAIN_QUIET_MS = 100,
    /* The escape's reply ends in a length of 01 and this mode. */
    MODE_ENCRYPTED = 0x01,
    SAM = 1,
    SAM_TRIES = 2,
    SAM_TIMEOUT_MS = 1000,
};

/* bError of the reader's message 53 (its manual, 5.2.4.11). */
enum link_error {
    LINK_ERROR_CHECKSUM = 0x01,
    LINK_ERROR_TIMEOUT = 0x02,
    LINK_ERROR_UNAUTHORISED = 0x04,
    LINK_ERROR_LOCKED = 0x08,
};

struct acr1555_link {
    struct gatt gatt;
    const struct characteristic *replies;
    uint8_t frames_sent;
    struct acr1555_assembly assembly;
    struct inbox inbox;
    instant last_heard;
    /* The header of the running command, and what has spoilt its exchange. */
    struct ccid_command command;
    enum status fault;
    /* The reader gave no status for its SAM slot on connecting, and gets no command for it. */
    bool sam_refused;
};

static struct acr1555_link *acr1555_of(struct link *link)
{
    return (struct acr1555_link *)link;
}

/* The driver never tries to authenticate: more than ten failures lock the reader for good. */
static enum status refuse_encryption(struct link *link)
{
    link->leave_alone = true;
    return link_advise(link, ST_DENIED,
                       "it is in encrypted Bluetooth mode, which this driver cannot speak; switch "
                       "it to plaintext mode with ACS's own tool and its master key, or use USB");
}

/* Stands in for the reader's reply, so that a refusal of the SAM slot harms no other slot. */
static enum status fail_sam_command(struct acr1555_link *reader)
{
    const struct ccid_command *command = &reader->command;
    bool had_card = command->type == CCID_XFR_BLOCK || command->type == CCID_SET_PARAMETERS;
    struct buffer message = BUFFER_OF(CCID_HEADER_SIZE);

    ccid_reply_put(&message,
                   &(struct ccid_reply){.type = ccid_reply_type(command->type),
                                        .slot = SAM,
                                        .sequence = command->sequence,
                                        .card = had_card ? CCID_CARD_ACTIVE : CCID_CARD_ABSENT,
                                        .status = CCID_FAILED,
                                        .error = CCID_ERROR_UNSUPPORTED});
    if (!inbox_push(&reader->inbox, buffer_bytes(&message)))
        return ST_BAD_REPLY;
    return ST_OK;
}

static enum status take_link_error(struct acr1555_link *reader, struct bytes message)
{
    static const char *const texts[] = {
        "unknown error", "checksum error", "timeout",
        "command error", "unauthorised",   "undefined error",
        "bad data",      "bad length",     "too many authentications",
    };
    struct link *link = &reader->gatt.link;
    struct ccid_reply reply;

    ccid_reply_parse(message, &reply);
    log_info(link->info.label, "the reader reports link error %02X (%s) for slot %u", reply.error,
             texts[reply.error < COUNT_OF(texts) ? reply.error : 0], reader->command.slot);
    device_note_event(link, "command %02X: link error %02X", reader->command.type, reply.error);
    if (reply.error == LINK_ERROR_CHECKSUM || reply.error == LINK_ERROR_TIMEOUT)
        return ST_IO;
    if (reader->command.slot == SAM)
        return fail_sam_command(reader);
    if (reply.error == LINK_ERROR_UNAUTHORISED || reply.error == LINK_ERROR_LOCKED)
        return refuse_encryption(link);
    return ST_IO;
}

static void log_frame(const struct acr1555_link *reader, const char *direction, struct bytes value)
{
    const char *label = reader->gatt.link.info.label;
    struct acr1555_frame frame;
    const char *reason = acr1555_frame_parse(value, &frame);

    /* The first bytes of a value that is no frame may be a card's data. */
    if (reason != NULL)
        log_debug(label, "frame %s %zu bytes, rejected: %s", direction, value.size, reason);
    else
        log_debug(label, "frame %s slot %u, %zu of %u bytes, host #%u, reader #%u", direction,
                  frame.slot, frame.piece.size, frame.message_size, frame.host_sequence,
                  frame.reader_sequence);
}

static void take_frame(struct acr1555_link *reader, struct bytes value)
{
    struct bytes message = NO_BYTES;
    enum acr1555_progress progress = acr1555_assemble(&reader->assembly, value, &message);
    enum status fault = ST_OK;

    log_frame(reader, "<-", value);
    reader->last_heard = clock_now();
    if (progress == ACR1555_NOTHING_YET)
        return;
    if (progress == ACR1555_COMPLETE && message.data[0] == ACR1555_LINK_ERROR)
        fault = take_link_error(reader, message);
    else if (progress == ACR1555_BROKEN || !inbox_push(&reader->inbox, message))
        fault = ST_BAD_REPLY;
    if (fault != ST_OK)
        reader->fault = fault;
    acr1555_discard(&reader->assembly);
}

static void on_value(struct gatt *gatt, const struct characteristic *from, struct bytes value)
{
    struct acr1555_link *reader = acr1555_of(&gatt->link);

    if (from == reader->replies)
        take_frame(reader, value);
    else if (value.data[0] == ACR1555_SLEEP)
        log_info(gatt->link.info.label, "the reader is going to sleep; see `acsctl get sleep`");
    else
        link_notify(&gatt->link, value);
}

static void acr1555_finish(struct link *link)
{
    inbox_clear(&acr1555_of(link)->inbox);
}

static enum status acr1555_send(struct link *link, struct bytes request, instant deadline)
{
    struct acr1555_link *reader = acr1555_of(link);
    size_t room = reader->gatt.value_size - ACR1555_FRAME_OVERHEAD;
    enum status status = ST_OK;

    ccid_command_parse(request, &reader->command);
    reader->command.data = NO_BYTES;
    inbox_clear(&reader->inbox);
    reader->fault = ST_OK;
    if (reader->command.slot == SAM && reader->sam_refused) {
        device_note_event(link, "command %02X: the SAM slot is not served", reader->command.type);
        return fail_sam_command(reader);
    }
    for (struct bytes rest = request; rest.size > 0 && status == ST_OK;
         rest = bytes_after(rest, room)) {
        struct buffer value = BUFFER_OF(LONGEST_MESSAGE + ACR1555_FRAME_OVERHEAD);

        acr1555_frame_put(&value,
                          &(struct acr1555_frame){.slot = reader->command.slot,
                                                  .message_size = (uint16_t)request.size,
                                                  .host_sequence = reader->frames_sent++,
                                                  .reader_sequence = reader->assembly.sequence,
                                                  .piece = bytes_head(rest, room)});
        log_frame(reader, "->", buffer_bytes(&value));
        status = gatt_write(&reader->gatt, buffer_bytes(&value), deadline);
        buffer_wipe(&value);
        /* The reader would take the next message for the rest of this one, and might run both. */
        if (status != ST_OK && request.size > room)
            link->fault = ST_GONE;
        if (status == ST_OK)
            status = reader->fault;
    }
    return status;
}

static enum status acr1555_receive(struct link *link, struct buffer *reply, instant deadline)
{
    struct acr1555_link *reader = acr1555_of(link);
    enum status status = ST_OK;

    while (status == ST_OK && !inbox_pop(&reader->inbox, reply)) {
        bool midway = reader->assembly.size > 0;
        instant rest_due = clock_after(reader->last_heard, LINK_FRAGMENT_GAP_MS);

        if (reader->fault != ST_OK)
            return reader->fault;
        status = gatt_wait(&reader->gatt, midway ? rest_due : deadline);
        if (status == ST_TIMEOUT && midway)
            status = ST_BAD_REPLY;
    }
    return status;
}

static enum status acr1555_drain(struct link *link, struct buffer *scratch)
{
    struct acr1555_link *reader = acr1555_of(link);
    instant limit = clock_in(MODE_TIMEOUT_MS);
    enum status status = ST_OK;

    (void)scratch;
    while (status == ST_OK)
        status = gatt_wait(&reader->gatt,
                           earlier(clock_after(reader->last_heard, DRAIN_QUIET_MS), limit));
    acr1555_discard(&reader->assembly);
    inbox_clear(&reader->inbox);
    return status == ST_TIMEOUT ? ST_OK : status;
}

static enum status check_mode(struct link *link)
{
    struct ccid_command command = {.type = CCID_ESCAPE, .data = BYTES(0xE0, 0, 0, 0x77, 0)};
    struct ccid_reply reply;
    enum status status = link_ask(link, acr1555_send, command, MODE_TIMEOUT_MS,
                                  &BUFFER_OF(ACR1555_MAX_MESSAGE), &reply);

    if (status == ST_OK && bytes_equal(bytes_after(reply.data, 4), BYTES(0x01, MODE_ENCRYPTED)))
        return refuse_encryption(link);
    return status;
}

/* Whether the reader serves its SAM slot over Bluetooth is unknown, and the antenna must work. */
static enum status check_sam_slot(struct acr1555_link *reader)
{
    struct link *link = &reader->gatt.link;
    struct ccid_command command = {.type = CCID_GET_SLOT_STATUS, .slot = SAM};

    for (command.sequence = 1; command.sequence <= SAM_TRIES; command.sequence++) {
        struct ccid_reply reply;
        enum status status = link_ask(link, acr1555_send, command, SAM_TIMEOUT_MS,
                                      &BUFFER_OF(ACR1555_MAX_MESSAGE), &reply);

        if (status == ST_GONE || status == ST_CLOSING)
            return status;
        if (status == ST_OK && reply.type == CCID_SLOT_STATUS && reply.slot == SAM &&
            (reply.status == CCID_DONE || reply.error == CCID_ERROR_MUTE))
            return ST_OK;
    }
    reader->sam_refused = true;
    if (!reader->gatt.has_worked)
        log_error(
            link->info.label,
            "the reader does not serve its SAM slot over Bluetooth, so that slot stays empty");
    return ST_OK;
}

static enum status set_up(struct gatt *gatt)
{
    struct acr1555_link *reader = acr1555_of(&gatt->link);
    /* The manual's table swaps 3971 and 3972. These are the directions that owners have found. */
    const struct characteristic *commands = gatt_find(gatt, UUID_OF("3971"));
    const struct characteristic *events = gatt_find(gatt, UUID_OF("3973"));

    reader->replies = gatt_find(gatt, UUID_OF("3972"));
    reader->assembly = (struct acr1555_assembly){0};
    reader->sam_refused = false;
    gatt->link.leave_alone = commands == NULL || reader->replies == NULL || events == NULL;
    if (gatt->link.leave_alone)
        return link_advise(&gatt->link, ST_DENIED, "the device at that address is no ACR1555U");

    enum status status = gatt_subscribe(gatt, reader->replies);

    if (status == ST_OK)
        status = gatt_subscribe(gatt, events);
    if (status == ST_OK)
        status = gatt_open_commands(gatt, commands);
    if (status == ST_OK)
        status = check_mode(&gatt->link);
    if (status == ST_OK)
        status = check_sam_slot(reader);
    return status;
}

static const struct link_ops acr1555_ops = {
    .connect = gatt_connect,
    .destroy = gatt_disconnect,
    .send = acr1555_send,
    .receive = acr1555_receive,
    .finish = acr1555_finish,
    .pump = gatt_pump,
    .drain = acr1555_drain,
};

enum status acr1555_link_create(const struct address *address, const struct config *config,
                                struct link **link)
{
    struct gatt *gatt = link_allocate(sizeof(struct acr1555_link), &acr1555_ops);

    if (gatt == NULL)
        return ST_NO_MEMORY;
    gatt->config = config;
    gatt->set_up = set_up;
    gatt->on_value = on_value;
    link_describe_detachable(&gatt->link, "bluetooth", address, PRODUCT_ID);
    gatt->link.info.descriptor.max_data = LONGEST_MESSAGE - CCID_HEADER_SIZE;
    gatt->link.info.notifying_slots = 0x01;
    gatt->link.info.sleeps_when_idle = true;
    *link = &gatt->link;
    return ST_OK;
}
