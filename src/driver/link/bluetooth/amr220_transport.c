/* Commands and responses of the AMR220-C1, carried in acknowledged frames over GATT. */
#include "driver/link/bluetooth/amr220.h"

#include <strings.h>

enum {
    /* The manual names no limit for a frame, so the driver stays below any that is likely. */
    SENT_FRAME_DATA = 240,
    RESPONSE_CODE_OFFSET = 0x10,
    TRIES = 3,
    /* After this much silence, the rest of a damaged frame has come. */
    QUIET_MS = 100,
};

/*
 * The reader's UUIDs are unpublished. Unless ifd-acs.conf names one, this takes the only
 * characteristic with those traits that is not a standard one.
 */
static const struct characteristic *choose_characteristic(const struct gatt *gatt, const char *uuid,
                                                          unsigned traits)
{
    const struct characteristic *chosen = NULL;

    if (uuid[0] != '\0')
        return gatt_find(gatt, uuid);
    FOR_EACH (candidate, gatt->characteristics, gatt->characteristic_count) {
        if (!(candidate->traits & traits) || strncasecmp(candidate->uuid, "00002", 5) == 0)
            continue;
        if (chosen != NULL)
            return NULL;
        chosen = candidate;
    }
    return chosen;
}

enum status amr220_transport_open(struct amr220_link *reader)
{
    struct amr220_transport *transport = &reader->transport;
    const struct config *config = reader->gatt.config;
    const struct characteristic *commands = choose_characteristic(
        &reader->gatt, config->amr220_write_uuid, BLUEZ_WRITES | BLUEZ_WRITES_UNANSWERED);
    const struct characteristic *replies = choose_characteristic(
        &reader->gatt, config->amr220_notify_uuid, BLUEZ_NOTIFIES | BLUEZ_INDICATES);

    transport->sequence = transport->counter = 0;
    transport->has_responded = false;
    transport->stream = BUFFER_OVER(transport->stream_storage);
    transport->packet = BUFFER_OVER(transport->packet_storage);
    transport->last_frame = (struct amr220_fingerprint){0};
    if (commands == NULL || replies == NULL)
        return link_advise(&reader->gatt.link, ST_DENIED,
                           "its characteristics cannot be told apart; name them with "
                           "amr220_write_uuid and amr220_notify_uuid in ifd-acs.conf");

    enum status status = gatt_subscribe(&reader->gatt, replies);

    if (status != ST_OK)
        return status;
    return gatt_open_commands(&reader->gatt, commands);
}

/*
 * An XOR is a weak check. A frame that spans notifications ends where a notification ends. If it
 * ends inside the newest notification, a piece was repeated or replaced, whatever the XOR says.
 */
static bool ends_inside(struct bytes stream, size_t newest)
{
    struct amr220_frame frame;

    while (stream.size > newest && amr220_frame_scan(stream, &frame) == AMR220_FOUND) {
        stream = bytes_after(stream, frame.data.size + AMR220_FRAME_OVERHEAD);
        if (stream.size > 0 && stream.size < newest)
            return true;
    }
    return false;
}

void amr220_transport_on_value(struct gatt *gatt, const struct characteristic *from,
                               struct bytes value)
{
    struct amr220_transport *transport = &((struct amr220_link *)gatt)->transport;

    (void)from;
    put(&transport->stream, value);
    if (transport->stream.overflow || ends_inside(buffer_bytes(&transport->stream), value.size))
        transport->spoilt = true;
    transport->last_heard = clock_now();
}

static const char *label_of(const struct amr220_link *reader)
{
    return reader->gatt.link.info.label;
}

static void log_frame(const struct amr220_link *reader, const char *direction,
                      const struct amr220_frame *frame)
{
    log_debug(label_of(reader), "frame %s type %02X, #%u%s, %zu bytes", direction, frame->type,
              frame->sequence, frame->chained ? ", chained" : "", frame->data.size);
}

static void log_packet(const struct amr220_link *reader, const char *direction)
{
    struct cursor packet = cursor_over(buffer_bytes(&reader->transport.packet));
    uint8_t code = take_u8(&packet);
    uint8_t counter = take_u8(&packet);

    log_debug(label_of(reader), "packet %s code %02X, #%u, length field %04X, %zu bytes in all",
              direction, code, counter, take_be16(&packet), reader->transport.packet.size);
}

static enum status write_frame(struct amr220_link *reader, const struct amr220_frame *frame)
{
    struct buffer bytes = BUFFER_OF(SENT_FRAME_DATA + AMR220_FRAME_OVERHEAD);
    size_t room = reader->gatt.value_size;
    instant deadline = clock_in(reader->gatt.config->status_timeout_ms);
    enum status status = ST_OK;

    log_frame(reader, "->", frame);
    amr220_frame_put(&bytes, frame);
    for (struct bytes rest = buffer_bytes(&bytes); rest.size > 0 && status == ST_OK;
         rest = bytes_after(rest, room))
        status = gatt_write(&reader->gatt, bytes_head(rest, room), deadline);
    buffer_wipe(&bytes);
    return status;
}

static void empty_stream(struct amr220_transport *transport)
{
    buffer_wipe(&transport->stream);
    transport->spoilt = false;
}

static enum status discard_damage(struct amr220_link *reader, instant deadline)
{
    struct amr220_transport *transport = &reader->transport;
    enum status status = ST_OK;

    while (status == ST_OK)
        status = gatt_wait(&reader->gatt,
                           earlier(clock_after(transport->last_heard, QUIET_MS), deadline));
    log_debug(label_of(reader), "frame <- %zu bytes, rejected as damaged or incomplete",
              transport->stream.size);
    empty_stream(transport);
    return status == ST_TIMEOUT ? ST_BAD_REPLY : status;
}

/* Leaves the frame at the head of the stream. ST_BAD_REPLY: one was damaged or broke off. */
static enum status await_frame(struct amr220_link *reader, instant deadline,
                               struct amr220_frame *frame)
{
    struct amr220_transport *transport = &reader->transport;

    for (;;) {
        enum amr220_scan scan = amr220_frame_scan(buffer_bytes(&transport->stream), frame);
        bool midway = transport->stream.size > 0;

        if (scan == AMR220_DAMAGED || transport->spoilt)
            return discard_damage(reader, deadline);
        if (scan == AMR220_FOUND && frame->type == AMR220_ENCRYPTED)
            return link_advise(&reader->gatt.link, ST_DENIED,
                               "it sends encrypted frames, whose scheme is not published; use USB");
        if (scan == AMR220_FOUND)
            return ST_OK;

        instant rest_due = clock_after(transport->last_heard, LINK_FRAGMENT_GAP_MS);
        enum status status = gatt_wait(&reader->gatt, midway ? rest_due : deadline);

        if (status == ST_TIMEOUT && midway)
            return discard_damage(reader, deadline);
        if (status != ST_OK)
            return status;
    }
}

static void drop_frame(struct amr220_link *reader, const struct amr220_frame *frame)
{
    log_frame(reader, "<-", frame);
    buffer_consume(&reader->transport.stream, frame->data.size + AMR220_FRAME_OVERHEAD);
}

static struct amr220_fingerprint fingerprint(const struct amr220_frame *frame)
{
    return (struct amr220_fingerprint){.is_set = true,
                                       .sequence = frame->sequence,
                                       .start = bytes_xor(bytes_head(frame->data, 2)),
                                       .size = frame->data.size};
}

static bool is_new_data(const struct amr220_transport *transport, const struct amr220_frame *frame)
{
    struct amr220_fingerprint last = transport->last_frame;
    struct amr220_fingerprint new = fingerprint(frame);
    bool is_repeat = last.is_set && new.sequence == last.sequence &&new.start ==
                                        last.start &&new.size == last.size;

    return frame->type == AMR220_DATA && !is_repeat;
}

/* ST_IO when the reader says that it has not taken the frame. Only then may it be sent again. */
static enum status await_acknowledgement(struct amr220_link *reader,
                                         const struct amr220_frame *sent)
{
    instant deadline = clock_in(reader->gatt.config->status_timeout_ms);

    for (;;) {
        struct amr220_frame frame;
        enum status status = await_frame(reader, deadline, &frame);

        if (status != ST_OK)
            return status;
        /* A response is as good as the acknowledgement that went missing before it. */
        if (!sent->chained && is_new_data(&reader->transport, &frame))
            return ST_OK;
        drop_frame(reader, &frame);
        if (frame.type == AMR220_ABORT || frame.type == AMR220_TOO_LONG)
            return ST_BAD_REPLY;
        if (frame.sequence == sent->sequence && frame.type != AMR220_DATA &&
            frame.type != AMR220_INTERRUPT)
            return frame.type == AMR220_ACK ? ST_OK : ST_IO;
    }
}

static enum status send_piece(struct amr220_link *reader, struct bytes piece, bool chained)
{
    enum status status = ST_IO;

    for (int try = 0; try < TRIES && status == ST_IO; try++) {
        /* A new number each time, so that a refusal that arrives twice is acted on once. */
        struct amr220_frame frame = {reader->transport.sequence++ & AMR220_SEQUENCE_MASK, chained,
                                     AMR220_DATA, piece};

        status = write_frame(reader, &frame);
        if (status == ST_OK)
            status = await_acknowledgement(reader, &frame);
    }
    return status;
}

static enum status reply_with(struct amr220_link *reader, uint8_t type, uint8_t sequence)
{
    return write_frame(reader, &(struct amr220_frame){.sequence = sequence, .type = type});
}

static void take_data(struct amr220_link *reader, const struct amr220_frame *frame)
{
    put(&reader->transport.packet, frame->data);
    reader->transport.last_frame = fingerprint(frame);
    drop_frame(reader, frame);
}

static enum status receive_packet(struct amr220_link *reader, instant deadline)
{
    struct amr220_transport *transport = &reader->transport;
    enum status status = ST_OK;
    int damaged = 0;

    while (status == ST_OK) {
        struct amr220_frame frame;

        if (damaged == TRIES || transport->packet.overflow)
            return ST_BAD_REPLY;
        status = await_frame(reader, deadline, &frame);
        if (status == ST_BAD_REPLY) {
            damaged++;
            status = reply_with(reader, AMR220_NAK, transport->last_frame.sequence);
        } else if (status == ST_OK && is_new_data(transport, &frame)) {
            take_data(reader, &frame);
            if (!frame.chained)
                return transport->packet.overflow ? ST_BAD_REPLY : ST_OK;
            status = reply_with(reader, AMR220_ACK, frame.sequence);
        } else if (status == ST_OK) {
            drop_frame(reader, &frame);
            if (frame.type == AMR220_ABORT)
                return ST_BAD_REPLY;
        }
    }
    return status;
}

static enum status send_packet(struct amr220_link *reader)
{
    struct bytes rest = buffer_bytes(&reader->transport.packet);
    enum status status = ST_OK;

    for (; rest.size > 0 && status == ST_OK; rest = bytes_after(rest, SENT_FRAME_DATA))
        status = send_piece(reader, bytes_head(rest, SENT_FRAME_DATA), rest.size > SENT_FRAME_DATA);
    return status;
}

enum status amr220_call(struct amr220_link *reader, uint8_t code, struct bytes prefix,
                        struct bytes data, instant deadline, struct bytes *response)
{
    struct amr220_transport *transport = &reader->transport;
    struct amr220_packet packet = {code, transport->counter++, data};

    /* Nothing that came before the command can be its answer. */
    gatt_pump(&reader->gatt.link);
    if (transport->stream.size > 0)
        log_debug(label_of(reader), "frame <- %zu bytes that nobody asked for",
                  transport->stream.size);
    empty_stream(transport);
    buffer_wipe(&transport->packet);
    amr220_packet_put(&transport->packet, &packet, prefix);
    log_packet(reader, "->");

    enum status status = send_packet(reader);

    buffer_wipe(&transport->packet);
    if (status == ST_OK)
        status = receive_packet(reader, deadline);
    if (status != ST_OK)
        return status;
    log_packet(reader, "<-");
    if (!amr220_packet_parse(buffer_bytes(&transport->packet), &packet) ||
        packet.code != code + RESPONSE_CODE_OFFSET ||
        (transport->has_responded && packet.counter == transport->last_counter))
        return ST_BAD_REPLY;
    transport->has_responded = true;
    transport->last_counter = packet.counter;
    *response = packet.payload;
    return ST_OK;
}
