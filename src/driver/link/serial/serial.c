#include "driver/link/serial/serial.h"

#include "common/wire/serial_frame.h"
#include "driver/link/inbox.h"
#include "driver/link/serial/tty.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

enum {
    BOOST_PRODUCT_ID = 0x2401,
    PROBE_TIMEOUT_MS = 300,
    /* Longer than a USB adapter holds bytes back, and than the slowest speed pauses between them.
     */
    QUIET_MS = 50,
    DRAIN_LIMIT_MS = 1000,
    MAX_REPEAT_REQUESTS = 3,
    /* A reader that loses power comes back with its events off, and the line does not say so. */
    HEARTBEAT_MS = 1000,
    SET_MODE_UNTIL_POWER_OFF = 0x44,
    MODE_CARD_EVENTS = 0x80,
};

struct serial_link {
    struct link link;
    uint32_t fixed_speed;
    uint32_t speed;
    int fd;
    uint8_t own_sequence;
    uint8_t storage[2 * SERIAL_MAX_FRAME];
    struct buffer stream;
    struct inbox inbox;
    instant last_heard;
    /* Of the running exchange: when the reader must have acknowledged it, and what went wrong. */
    instant receipt_due;
    bool rejected;
    bool garbled;
    unsigned repeat_requests;
};

static struct serial_link *serial_of(struct link *link)
{
    return (struct serial_link *)link;
}

static void close_port(struct link *link)
{
    struct serial_link *serial = serial_of(link);

    if (serial->fd >= 0) {
        poller_forget(&link->poller, serial->fd);
        tty_close(serial->fd);
    }
    serial->fd = -1;
    link->trouble = ST_GONE;
    buffer_wipe(&serial->stream);
}

static void handle_frame(struct serial_link *serial, struct serial_frame frame)
{
    if (frame.kind == SERIAL_EVENT) {
        link_notify(&serial->link, frame.content);
    } else if (frame.kind == SERIAL_RECEIPT) {
        serial->receipt_due = NEVER;
        serial->rejected |= frame.content.data[0] != SERIAL_ACCEPTED;
    } else if (frame.kind == SERIAL_MESSAGE) {
        serial->garbled = !inbox_push(&serial->inbox, frame.content);
    } else {
        serial->garbled = true;
    }
}

/* Once the line has gone quiet, what looked like the start of a frame was noise. */
static void scan_stream(struct serial_link *serial, bool quiet)
{
    while (serial->stream.size > 0) {
        struct serial_frame frame = serial_frame_scan(buffer_bytes(&serial->stream));

        if (frame.kind == SERIAL_INCOMPLETE && !quiet)
            return;
        handle_frame(serial, frame);
        buffer_consume(&serial->stream, frame.size > 0 ? frame.size : 1);
    }
}

static void serial_pump(struct link *link)
{
    struct serial_link *serial = serial_of(link);
    struct buffer *stream = &serial->stream;

    if (serial->fd < 0)
        return;

    ssize_t size = read(serial->fd, stream->data + stream->size, stream->capacity - stream->size);

    if (size > 0) {
        stream->size += (size_t)size;
        serial->last_heard = clock_now();
    } else if (size == 0 || (errno != EAGAIN && errno != EINTR)) {
        close_port(link);
    }
    scan_stream(serial, clock_passed(clock_after(serial->last_heard, LINK_FRAGMENT_GAP_MS)));
}

/* One command is out at a time and there is no flow control, so a frame always fits at once. */
static enum status write_frame(struct serial_link *serial, struct bytes message)
{
    uint8_t storage[SERIAL_MAX_FRAME];
    struct buffer frame = BUFFER_OVER(storage);

    serial_frame_put(&frame, message);

    bool written = write(serial->fd, frame.data, frame.size) == (ssize_t)frame.size;

    buffer_wipe(&frame);
    return written ? ST_OK : ST_GONE;
}

static enum status send_message(struct serial_link *serial, struct bytes message, instant deadline)
{
    inbox_clear(&serial->inbox);
    serial->receipt_due = deadline;
    serial->rejected = serial->garbled = false;
    serial->repeat_requests = 0;
    return write_frame(serial, message);
}

/* This repeats the reply, not the command. */
static enum status ask_again(struct serial_link *serial)
{
    static const uint8_t request[CCID_HEADER_SIZE] = {0};

    scan_stream(serial, true);
    if (serial->inbox.size > 0)
        return ST_OK;
    if (++serial->repeat_requests > MAX_REPEAT_REQUESTS)
        return ST_BAD_REPLY;
    serial->garbled = false;
    return write_frame(serial, BYTES_OF(request));
}

static enum status serial_receive(struct link *link, struct buffer *reply, instant deadline)
{
    struct serial_link *serial = serial_of(link);
    enum status status = ST_OK;

    while (status == ST_OK && !inbox_pop(&serial->inbox, reply)) {
        instant limit = earlier(deadline, serial->receipt_due);
        instant quiet = NEVER;

        if (serial->fd < 0 || serial->rejected)
            return serial->fd < 0 ? ST_GONE : ST_IO;
        if (serial->stream.size > 0 || serial->garbled)
            quiet =
                clock_after(serial->last_heard, serial->garbled ? QUIET_MS : LINK_FRAGMENT_GAP_MS);
        status = link_wait(link, earlier(limit, quiet));
        if (status == ST_TIMEOUT && quiet < limit)
            status = ask_again(serial);
    }
    return status;
}

static void serial_finish(struct link *link)
{
    inbox_clear(&serial_of(link)->inbox);
}

static enum status own_exchange(struct serial_link *serial, uint8_t type, struct bytes data,
                                struct bytes expected)
{
    struct ccid_command command = {.type = type, .sequence = serial->own_sequence++, .data = data};
    uint8_t storage[SERIAL_MAX_FRAME];
    struct buffer message = BUFFER_OVER(storage);
    instant deadline = clock_in(PROBE_TIMEOUT_MS);
    struct ccid_reply reply;

    ccid_command_put(&message, &command);

    enum status status = send_message(serial, buffer_bytes(&message), deadline);

    buffer_wipe(&message);
    if (status == ST_OK)
        status = serial_receive(&serial->link, &message, deadline);
    if (status != ST_OK)
        return status;
    if (!ccid_reply_parse(buffer_bytes(&message), &reply) || reply.sequence != command.sequence)
        return ST_BAD_REPLY;
    return bytes_equal(reply.data, expected) ? ST_OK : ST_REFUSED;
}

/* The mode holds the speed too, so it names the present one. Without events, the slot is polled. */
static enum status switch_events_on(struct serial_link *serial)
{
    uint8_t mode = (uint8_t)(MODE_CARD_EVENTS | serial_speed_code(serial->speed));
    enum status status =
        own_exchange(serial, CCID_ESCAPE, BYTES(SET_MODE_UNTIL_POWER_OFF, mode), BYTES(0x90, mode));

    serial->link.facts.notifying_slots = status == ST_OK;
    return status == ST_REFUSED ? ST_OK : status;
}

static enum status serial_send(struct link *link, struct bytes request, instant deadline)
{
    bool heartbeat = request.data[0] == CCID_GET_SLOT_STATUS && link->facts.notifying_slots != 0;
    enum status status = heartbeat ? switch_events_on(serial_of(link)) : ST_OK;

    return status == ST_OK ? send_message(serial_of(link), request, deadline) : status;
}

static enum status serial_drain(struct link *link, struct buffer *scratch)
{
    struct serial_link *serial = serial_of(link);
    instant limit = clock_in(DRAIN_LIMIT_MS);
    enum status status = ST_OK;

    (void)scratch;
    while (status == ST_OK && serial->fd >= 0 && !clock_passed(limit))
        status = link_wait(link, clock_in(QUIET_MS));
    scan_stream(serial, true);
    inbox_clear(&serial->inbox);
    if (status == ST_OK)
        return serial->fd < 0 ? ST_GONE : ST_BAD_REPLY;
    return status == ST_TIMEOUT ? ST_OK : status;
}

static enum status try_speed(struct serial_link *serial, uint32_t speed)
{
    if (!tty_set_speed(serial->fd, speed))
        return ST_UNSUPPORTED;
    buffer_wipe(&serial->stream);

    enum status status = own_exchange(serial, CCID_GET_SLOT_STATUS, NO_BYTES, NO_BYTES);

    if (status != ST_OK)
        return status;
    serial->speed = speed;
    return switch_events_on(serial);
}

static enum status find_speed(struct serial_link *serial)
{
    /* The manual calls both of the first two the default. */
    static const uint32_t speeds[] = {115200, 9600, 230400, 57600, 38400, 19200, 128000};
    enum status status = ST_TIMEOUT;

    for (size_t i = 0; i < COUNT_OF(speeds) && serial->fd >= 0; i++) {
        if (serial->fixed_speed == 0 || serial->fixed_speed == speeds[i])
            status = try_speed(serial, speeds[i]);
        if (status == ST_OK || status == ST_CLOSING)
            return status;
    }
    if (status == ST_UNSUPPORTED && serial->fixed_speed != 0)
        return link_advise(&serial->link, ST_NO_ROUTE,
                           "the port cannot do %u bit/s; take the speed out of DEVICENAME",
                           serial->fixed_speed);
    return link_advise(&serial->link, ST_NO_ROUTE,
                       "nothing answers at %s; check the cable and the power",
                       serial->fixed_speed != 0 ? "the speed in DEVICENAME" : "any speed");
}

static enum status open_port(struct serial_link *serial)
{
    struct link *link = &serial->link;

    serial->fd = tty_open(link->facts.place);
    if (serial->fd >= 0)
        return poller_watch(&link->poller, serial->fd, POLLIN) ? ST_OK : ST_NO_MEMORY;
    if (errno == EBUSY)
        return link_advise(link, ST_CLAIMED, "another program has claimed the port; stop it");
    if (errno == EACCES || errno == EPERM)
        return link_advise(link, ST_DENIED,
                           "pcscd may not open the port; add it to the port's group");
    return link_advise(link, ST_NO_ROUTE, "cannot open the port: %s", strerror(errno));
}

static enum status serial_connect(struct link *link)
{
    close_port(link);

    enum status status = open_port(serial_of(link));

    if (status == ST_OK) {
        link->trouble = ST_OK;
        status = find_speed(serial_of(link));
    }
    if (status != ST_OK)
        close_port(link);
    return status;
}

/* There is no control pipe, so the bulk Abort goes alone. */
static void serial_announce_abort(struct link *link, uint8_t slot, uint8_t sequence)
{
    (void)link, (void)slot, (void)sequence;
}

static const struct link_ops serial_ops = {
    .connect = serial_connect,
    .destroy = close_port,
    .send = serial_send,
    .receive = serial_receive,
    .finish = serial_finish,
    .pump = serial_pump,
    .drain = serial_drain,
    .announce_abort = serial_announce_abort,
};

enum status serial_link_create(const struct address *address, struct link **link)
{
    struct serial_link *serial = link_allocate(sizeof(*serial), &serial_ops);

    if (serial == NULL)
        return ST_NO_MEMORY;
    serial->fd = -1;
    serial->fixed_speed = address->speed;
    serial->stream = BUFFER_OVER(serial->storage);
    link_describe_detachable(&serial->link, "serial", address, BOOST_PRODUCT_ID);
    serial->link.facts.descriptor.slot_count = 1;
    serial->link.facts.descriptor.max_data = SERIAL_MAX_DATA;
    serial->link.facts.heartbeat_ms = HEARTBEAT_MS;
    *link = &serial->link;
    return ST_OK;
}
