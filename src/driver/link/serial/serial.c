/* The WalletMate II Boost on RS-232 or point-to-point RS-485. */
#include "driver/link/link.h"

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
    /* Longer than a USB adapter holds bytes back, and than a byte takes at the slowest speed. */
    QUIET_MS = 50,
    DRAIN_LIMIT_MS = 1000,
    MAX_REPEAT_REQUESTS = 3,
    /* A reader that loses power comes back with its events off, and nothing tells the host. */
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
    /* Bytes that were no frame since the last sound one, and whether they began like a reply. */
    size_t noise;
    bool reply_damaged;
    /* For the running exchange: when the reader's receipt is overdue, and what went wrong. */
    instant receipt_due;
    bool rejected;
    unsigned damaged_replies;
    unsigned noise_bursts;
    /* For the search for the speed: what has come at the present one, apart from an echo. */
    struct sample sample;
    bool echoes;
    bool has_worked;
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
    link->fault = ST_GONE;
    buffer_wipe(&serial->stream);
}

static const char *label_of(const struct serial_link *serial)
{
    return serial->link.info.label;
}

static void forget_noise(struct serial_link *serial)
{
    if (serial->noise > 0)
        log_debug(label_of(serial), "serial <- %zu bytes that are no frame", serial->noise);
    serial->noise = 0;
}

static void handle_damage(struct serial_link *serial, struct serial_frame frame)
{
    if (frame.reason != NULL) {
        log_debug(label_of(serial), "serial <- a damaged reply: %s", frame.reason);
        serial->reply_damaged = true;
    }
    serial->noise += frame.size;
    /* The noise may have been the receipt, and then the card is at work. */
    if (serial->noise >= SERIAL_RECEIPT_SIZE - 1)
        serial->receipt_due = NEVER;
}

static void handle_frame(struct serial_link *serial, struct serial_frame frame)
{
    forget_noise(serial);
    if (frame.kind == SERIAL_ECHO) {
        log_debug(label_of(serial), "serial <- the echo of a frame of %zu bytes", frame.size);
        serial->echoes = true;
    } else if (frame.kind == SERIAL_EVENT) {
        link_notify(&serial->link, frame.content);
    } else if (frame.kind == SERIAL_RECEIPT) {
        log_debug(label_of(serial), "serial <- receipt %02X", frame.content.data[0]);
        serial->receipt_due = NEVER;
        if (frame.content.data[0] != SERIAL_ACCEPTED)
            serial->rejected = true;
        serial->reply_damaged = false;
    } else {
        bool fits = inbox_push(&serial->inbox, frame.content);

        /* A reply that found no room is asked for again, like a damaged one. */
        serial->reply_damaged = !fits;
    }
}

/* Once the line has gone quiet, the start of a frame that never ended counts as damage. */
static void scan_stream(struct serial_link *serial, bool quiet)
{
    while (serial->stream.size > 0) {
        struct serial_frame frame = serial_frame_scan(buffer_bytes(&serial->stream));

        if (frame.kind == SERIAL_INCOMPLETE && !quiet)
            return;
        if (frame.kind == SERIAL_INCOMPLETE)
            frame.size = 1;
        if (frame.kind != SERIAL_ECHO)
            sample_add(&serial->sample, bytes_head(buffer_bytes(&serial->stream), frame.size));
        if (frame.content.size > 0)
            handle_frame(serial, frame);
        else
            handle_damage(serial, frame);
        buffer_consume(&serial->stream, frame.size);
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
        log_payload(label_of(serial), "serial <-",
                    (struct bytes){stream->data + stream->size, (size_t)size});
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
    struct buffer frame = BUFFER_OF(SERIAL_MAX_FRAME);

    serial_frame_put(&frame, message);
    log_payload(label_of(serial), "serial ->", buffer_bytes(&frame));

    bool written = write(serial->fd, frame.data, frame.size) == (ssize_t)frame.size;

    buffer_wipe(&frame);
    return written ? ST_OK : ST_GONE;
}

static enum status send_message(struct link *link, struct bytes message, instant deadline)
{
    struct serial_link *serial = serial_of(link);

    inbox_clear(&serial->inbox);
    forget_noise(serial);
    serial->receipt_due = deadline;
    serial->rejected = serial->reply_damaged = false;
    serial->damaged_replies = serial->noise_bursts = 0;
    return write_frame(serial, message);
}

/*
 * The line has gone quiet after bytes that were no frame. If they can have been the reply, the
 * reader is asked to send that reply again, which does not repeat the command. Noise alone never
 * fails a command, since the card may still be at work on it.
 */
static enum status recover_reply(struct serial_link *serial)
{
    static const uint8_t request[CCID_HEADER_SIZE] = {0};

    scan_stream(serial, true);

    bool was_reply = serial->reply_damaged;
    bool may_have_been_reply = serial->noise >= CCID_HEADER_SIZE;

    forget_noise(serial);
    serial->reply_damaged = false;
    if (serial->inbox.size > 0)
        return ST_OK;
    if (was_reply) {
        if (serial->damaged_replies == MAX_REPEAT_REQUESTS)
            return ST_BAD_REPLY;
        serial->damaged_replies++;
    } else {
        if (!may_have_been_reply || serial->noise_bursts == MAX_REPEAT_REQUESTS)
            return ST_OK;
        serial->noise_bursts++;
    }
    log_debug(label_of(serial), "serial -> a request to repeat the reply");
    return write_frame(serial, BYTES_OF(request));
}

/* When the line counts as quiet after bytes that are no whole frame. NEVER if there are none. */
static instant quiet_at(const struct serial_link *serial)
{
    if (serial->stream.size > 0)
        return clock_after(serial->last_heard, LINK_FRAGMENT_GAP_MS);
    if (serial->noise > 0 || serial->reply_damaged)
        return clock_after(serial->last_heard, QUIET_MS);
    return NEVER;
}

static enum status serial_receive(struct link *link, struct buffer *reply, instant deadline)
{
    struct serial_link *serial = serial_of(link);
    enum status status = ST_OK;

    while (status == ST_OK && !inbox_pop(&serial->inbox, reply)) {
        instant limit = earlier(deadline, serial->receipt_due);
        instant quiet = quiet_at(serial);

        if (serial->fd < 0)
            return ST_GONE;
        if (serial->rejected)
            return ST_IO;
        status = link_wait(link, earlier(limit, quiet));
        if (status == ST_TIMEOUT && quiet < limit)
            status = recover_reply(serial);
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
    struct ccid_reply reply;
    enum status status = link_ask(&serial->link, send_message, command, PROBE_TIMEOUT_MS,
                                  &BUFFER_OF(SERIAL_MAX_FRAME), &reply);

    if (status != ST_OK)
        return status;
    if (reply.sequence != command.sequence)
        return ST_BAD_REPLY;
    return bytes_equal(reply.data, expected) ? ST_OK : ST_REFUSED;
}

/* The mode byte sets the speed too. */
static enum status switch_events_on(struct serial_link *serial)
{
    uint8_t mode = (uint8_t)(MODE_CARD_EVENTS | serial_speed_code(serial->speed));

    return own_exchange(serial, CCID_ESCAPE, BYTES(SET_MODE_UNTIL_POWER_OFF, mode),
                        BYTES(0x90, mode));
}

/* A reader that refuses card events on connecting has its slot polled. */
static enum status choose_events_or_polling(struct serial_link *serial)
{
    enum status status = switch_events_on(serial);

    serial->link.info.notifying_slots = status == ST_OK ? 0x01 : 0;
    return status == ST_REFUSED ? ST_OK : status;
}

/* Each GetSlotStatus is a heartbeat: it renews the card events, or leaves that to the next one. */
static enum status serial_send(struct link *link, struct bytes request, instant deadline)
{
    if (request.data[0] == CCID_GET_SLOT_STATUS && link->info.notifying_slots != 0) {
        enum status status = switch_events_on(serial_of(link));

        if (status != ST_OK && status != ST_REFUSED)
            return status;
    }
    return send_message(link, request, deadline);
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
    buffer_wipe(&serial->stream);
    serial->sample = (struct sample){0};
    if (!tty_set_speed(serial->fd, speed)) {
        log_debug(label_of(serial), "the port cannot do %u bit/s", speed);
        return ST_UNSUPPORTED;
    }
    log_debug(label_of(serial), "trying %u bit/s", speed);
    serial->speed = speed;

    enum status status = own_exchange(serial, CCID_GET_SLOT_STATUS, NO_BYTES, NO_BYTES);

    if (status == ST_OK)
        status = choose_events_or_polling(serial);
    if (status == ST_OK)
        return ST_OK;
    scan_stream(serial, true);
    forget_noise(serial);
    log_debug(label_of(serial), "no answer at %u bit/s, where %zu bytes came", speed,
              serial->sample.count);
    return status;
}

static enum status explain_silence(struct serial_link *serial, enum status status)
{
    if (status == ST_UNSUPPORTED && serial->fixed_speed != 0)
        return link_advise(&serial->link, ST_NO_ROUTE,
                           "the port cannot do %u bit/s; take the speed out of DEVICENAME",
                           serial->fixed_speed);
    return link_advise(&serial->link, ST_NO_ROUTE,
                       "nothing answers at %s%s; check the cable and the power",
                       serial->fixed_speed != 0 ? "the speed in DEVICENAME" : "any speed",
                       serial->echoes ? ", and only the adapter's echo came" : "");
}

static enum status find_speed(struct serial_link *serial)
{
    /* The manual calls 115200 the default in one place, and 9600 in another. */
    static const uint32_t speeds[] = {115200, 9600, 230400, 57600, 38400, 19200, 128000};
    enum status status = ST_TIMEOUT;
    struct sample longest = {0};
    char where[32] = "";

    serial->echoes = false;
    for (size_t i = 0; i < COUNT_OF(speeds) && serial->fd >= 0; i++) {
        if (serial->fixed_speed != 0 && serial->fixed_speed != speeds[i])
            continue;
        status = try_speed(serial, speeds[i]);
        if (status == ST_OK)
            serial->has_worked = true;
        if (status == ST_OK || status == ST_CLOSING)
            return status;
        if (serial->sample.count > longest.count) {
            longest = serial->sample;
            text_format(where, sizeof(where), "at %u bit/s", speeds[i]);
        }
    }
    if (longest.count > 0)
        return sample_advise(&longest, &serial->link, where, serial->has_worked);
    return explain_silence(serial, status);
}

static enum status open_port(struct serial_link *serial)
{
    struct link *link = &serial->link;

    serial->fd = tty_open(link->info.port);
    if (serial->fd >= 0) {
        bool watched = poller_watch(&link->poller, serial->fd, POLLIN);

        return watched ? ST_OK : ST_NO_MEMORY;
    }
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
        link->fault = ST_OK;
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
    serial->link.info.descriptor.slot_count = 1;
    serial->link.info.descriptor.max_data = SERIAL_MAX_DATA;
    serial->link.info.heartbeat_ms = HEARTBEAT_MS;
    *link = &serial->link;
    return ST_OK;
}
