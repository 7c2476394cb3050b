/* The ACR1555U over Bluetooth LE: CCID messages, cut into frames. */
#include "driver/link/bluetooth/bluetooth.h"

#include "common/wire/acr1555_frame.h"
#include "driver/link/bluetooth/gatt.h"
#include "driver/link/inbox.h"

#define UUID_OF(number) "0000" number "-817c-48df-8db2-476a8134ede0"

enum {
    PRODUCT_ID = 0x230A,
    /* The manual allows 497, but longer ones than this are reported to fail. */
    LONGEST_MESSAGE = 236,
    MODE_TIMEOUT_MS = 3000,
    DRAIN_QUIET_MS = 100,
    ERROR_UNAUTHORISED = 0x04,
    ERROR_LOCKED = 0x08,
};

struct acr1555_link {
    struct gatt gatt;
    const struct characteristic *commands;
    const struct characteristic *replies;
    const struct characteristic *events;
    uint8_t frames_sent;
    struct acr1555_assembly assembly;
    struct inbox inbox;
    instant last_heard;
    /* What has spoilt the running exchange. */
    enum status fault;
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

static enum status link_error(struct link *link, struct bytes message)
{
    static const char *const texts[] = {
        "unknown error", "checksum error", "timeout",
        "command error", "unauthorised",   "undefined error",
        "bad data",      "bad length",     "too many authentications",
    };
    struct ccid_reply reply;

    ccid_reply_parse(message, &reply);
    log_info(link->facts.label, "the reader reports link error %02X (%s)", reply.error,
             texts[reply.error < COUNT_OF(texts) ? reply.error : 0]);
    return reply.error == ERROR_UNAUTHORISED || reply.error == ERROR_LOCKED
               ? refuse_encryption(link)
               : ST_IO;
}

static void take_frame(struct acr1555_link *reader, struct bytes value)
{
    struct bytes message = NO_BYTES;
    enum acr1555_progress progress = acr1555_assemble(&reader->assembly, value, &message);

    reader->last_heard = clock_now();
    if (progress == ACR1555_NOTHING_YET)
        return;
    if (progress == ACR1555_COMPLETE && message.data[0] == ACR1555_LINK_ERROR)
        reader->fault = link_error(&reader->gatt.link, message);
    else if (progress == ACR1555_BROKEN || !inbox_push(&reader->inbox, message))
        reader->fault = ST_BAD_REPLY;
    acr1555_discard(&reader->assembly);
}

static void on_value(struct gatt *gatt, const struct characteristic *from, struct bytes value)
{
    struct acr1555_link *reader = acr1555_of(&gatt->link);

    if (from == reader->replies) {
        take_frame(reader, value);
    } else if (from == reader->events && value.data[0] == ACR1555_SLEEP) {
        log_info(gatt->link.facts.label, "the reader is going to sleep; see `acsctl get sleep`");
    } else if (from == reader->events) {
        link_notify(&gatt->link, value);
    }
}

static void acr1555_finish(struct link *link)
{
    inbox_clear(&acr1555_of(link)->inbox);
}

static enum status acr1555_send(struct link *link, struct bytes request, instant deadline)
{
    struct acr1555_link *reader = acr1555_of(link);
    size_t room = reader->gatt.value_size - ACR1555_FRAME_OVERHEAD;
    struct ccid_command command;
    enum status status = ST_OK;

    ccid_command_parse(request, &command);
    inbox_clear(&reader->inbox);
    reader->fault = ST_OK;
    for (struct bytes rest = request; rest.size > 0 && status == ST_OK;
         rest = bytes_after(rest, room)) {
        uint8_t storage[LONGEST_MESSAGE + ACR1555_FRAME_OVERHEAD];
        struct buffer value = BUFFER_OVER(storage);

        acr1555_frame_put(&value, &(struct acr1555_frame){
                                      command.slot, (uint16_t)request.size, reader->frames_sent++,
                                      reader->assembly.sequence, bytes_head(rest, room)});
        status = gatt_write(&reader->gatt, reader->commands, buffer_bytes(&value), deadline);
        buffer_wipe(&value);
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

        if (reader->fault != ST_OK)
            return reader->fault;
        status =
            gatt_wait(&reader->gatt,
                      midway ? clock_after(reader->last_heard, LINK_FRAGMENT_GAP_MS) : deadline);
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
    uint8_t storage[ACR1555_MAX_MESSAGE];
    struct buffer message = BUFFER_OVER(storage);
    instant deadline = clock_in(MODE_TIMEOUT_MS);
    struct ccid_reply reply;

    ccid_command_put(&message, &command);

    enum status status = acr1555_send(link, buffer_bytes(&message), deadline);

    buffer_wipe(&message);
    if (status == ST_OK)
        status = acr1555_receive(link, &message, deadline);
    if (status == ST_OK && ccid_reply_parse(buffer_bytes(&message), &reply) &&
        bytes_equal(bytes_after(reply.data, 4), BYTES(0x01, 0x01)))
        return refuse_encryption(link);
    return status;
}

static enum status set_up(struct acr1555_link *reader)
{
    struct gatt *gatt = &reader->gatt;

    /* The manual's table has the first two the other way round; real readers have them like this.
     */
    reader->commands = gatt_find(gatt, UUID_OF("3971"));
    reader->replies = gatt_find(gatt, UUID_OF("3972"));
    reader->events = gatt_find(gatt, UUID_OF("3973"));
    reader->assembly = (struct acr1555_assembly){0};
    gatt->link.leave_alone =
        reader->commands == NULL || reader->replies == NULL || reader->events == NULL;
    if (gatt->link.leave_alone)
        return link_advise(&gatt->link, ST_DENIED, "the device at that address is no ACR1555U");

    enum status status = gatt_subscribe(gatt, reader->replies);

    if (status == ST_OK)
        status = gatt_subscribe(gatt, reader->events);
    return status == ST_OK ? check_mode(&gatt->link) : status;
}

static enum status acr1555_connect(struct link *link)
{
    struct acr1555_link *reader = acr1555_of(link);

    reader->replies = reader->events = NULL;

    enum status status = gatt_connect(&reader->gatt);

    if (status == ST_OK)
        status = set_up(reader);
    if (status != ST_OK)
        gatt_disconnect(link);
    return status;
}

static const struct link_ops acr1555_ops = {
    .connect = acr1555_connect,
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
    gatt->require_pairing = config->bluetooth_require_pairing;
    gatt->on_value = on_value;
    link_describe_detachable(&gatt->link, "bluetooth", address, PRODUCT_ID);
    gatt->link.facts.descriptor.max_data = LONGEST_MESSAGE - CCID_HEADER_SIZE;
    gatt->link.facts.notifying_slots = 0x01;
    gatt->link.facts.sleeps_when_idle = true;
    *link = &gatt->link;
    return ST_OK;
}
