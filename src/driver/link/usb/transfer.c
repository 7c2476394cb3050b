/* Messages over the bulk pipes, and events from the interrupt pipe. */
#include "driver/link/usb/usb.h"

#include <string.h>

enum {
    /* A packet that waits in the reader is fetched within one USB frame. */
    DRAIN_QUIET_MS = 1,
    DRAIN_LIMIT_MS = 1000,
    /* An interrupt pipe that fails again after its halt was cleared is given up. */
    MAX_EVENT_FAILURES = 2,
};

enum status usb_status(int libusb_error)
{
    switch (libusb_error) {
    case LIBUSB_ERROR_NO_DEVICE:
    case LIBUSB_ERROR_NOT_FOUND:
        return ST_GONE;
    case LIBUSB_ERROR_ACCESS:
        return ST_DENIED;
    case LIBUSB_ERROR_BUSY:
        return ST_CLAIMED;
    case LIBUSB_ERROR_TIMEOUT:
        return ST_TIMEOUT;
    case LIBUSB_ERROR_PIPE:
        return ST_STALLED;
    case LIBUSB_ERROR_NO_MEM:
        return ST_NO_MEMORY;
    default:
        return libusb_error >= 0 ? ST_OK : ST_IO;
    }
}

static enum status pipe_status(const struct usb_pipe *pipe)
{
    switch (pipe->transfer->status) {
    case LIBUSB_TRANSFER_COMPLETED:
    case LIBUSB_TRANSFER_CANCELLED:
        return ST_OK;
    case LIBUSB_TRANSFER_STALL:
        return ST_STALLED;
    case LIBUSB_TRANSFER_NO_DEVICE:
        return ST_GONE;
    default:
        return ST_IO;
    }
}

static void note_completion(struct usb_pipe *pipe)
{
    pipe->in_flight = false;
    if (pipe_status(pipe) != ST_OK)
        pipe->halted = true;
}

static enum status submit(struct usb_pipe *pipe)
{
    int error = libusb_submit_transfer(pipe->transfer);

    pipe->in_flight = error == 0;
    if (error == 0)
        return ST_OK;
    return error == LIBUSB_ERROR_NO_DEVICE ? ST_GONE : ST_IO;
}

static void LIBUSB_CALL bulk_done(struct libusb_transfer *transfer)
{
    note_completion(transfer->user_data);
}

static enum status submit_bulk(struct usb_link *usb, struct usb_pipe *pipe, const uint8_t *data,
                               size_t size)
{
    libusb_fill_bulk_transfer(pipe->transfer, usb->handle, pipe->endpoint, (uint8_t *)data,
                              (int)size, bulk_done, pipe, 0);
    return submit(pipe);
}

/* The empty notification makes each slot look again at how its changes are found. */
static void fall_back_to_polling(struct usb_link *usb, enum status status)
{
    log_error(usb->link.info.label, "notifications keep failing (%s), so the driver polls",
              status_text(status));
    usb->link.info.notifying_slots = 0;
    link_notify(&usb->link, NO_BYTES);
}

static void LIBUSB_CALL event_done(struct libusb_transfer *transfer)
{
    struct usb_link *usb = transfer->user_data;
    /* usb_cancel_all clears `claimed` to say that this transfer is the last. */
    bool wanted = usb->claimed && transfer->status != LIBUSB_TRANSFER_CANCELLED;
    enum status status = pipe_status(&usb->events);

    note_completion(&usb->events);
    usb->event_failures = status == ST_OK ? 0 : usb->event_failures + 1;
    if (status == ST_OK && (wanted || transfer->actual_length > 0))
        link_notify(&usb->link, (struct bytes){usb->event, (size_t)transfer->actual_length});
    if (status == ST_OK && wanted)
        status = submit(&usb->events);
    if (status != ST_GONE && usb->event_failures >= MAX_EVENT_FAILURES)
        fall_back_to_polling(usb, status);
    else if (status != ST_OK)
        usb->link.fault = status;
}

enum status usb_listen(struct usb_link *usb)
{
    struct usb_pipe *pipe = &usb->events;
    size_t size = smaller(pipe->packet_size, sizeof(usb->event));

    if (usb->link.info.notifying_slots == 0 || pipe->in_flight)
        return ST_OK;
    libusb_fill_interrupt_transfer(pipe->transfer, usb->handle, pipe->endpoint, usb->event,
                                   (int)size, event_done, usb, 0);
    return submit(pipe);
}

void usb_pump(struct link *link)
{
    struct usb_link *usb = usb_of(link);

    if (usb->context != NULL)
        libusb_handle_events_timeout(usb->context, &(struct timeval){0});
}

/*
 * The kernel hands every cancelled transfer back, so this needs no deadline. One that has ended
 * just before may be submitted again by its callback, and is then cancelled again.
 */
static void cancel(struct usb_link *usb, struct usb_pipe *pipe)
{
    while (pipe->in_flight) {
        libusb_cancel_transfer(pipe->transfer);
        libusb_handle_events_timeout(usb->context, &(struct timeval){.tv_sec = 1});
    }
}

static void discard(const struct usb_link *usb, struct buffer *unread)
{
    if (unread->size > 0)
        log_debug(usb->link.info.label, "discarded %zu bytes", unread->size);
    log_payload(usb->link.info.label, "<-", buffer_bytes(unread));
    buffer_wipe(unread);
}

static void cancel_bulk(struct usb_link *usb)
{
    cancel(usb, &usb->out);
    cancel(usb, &usb->in);
    /* What a read that was left running has fetched belongs to no exchange. */
    if (usb->read_pending)
        discard(usb, &(struct buffer){.data = usb->first_packet,
                                      .size = (size_t)usb->in.transfer->actual_length});
    usb->read_pending = usb->closing_packet_due = false;
    usb->write_deadline = NEVER;
}

/* After a resume, a transfer can stay pending for good. libccid and acsccid renew theirs too. */
void usb_listen_anew(struct link *link)
{
    struct usb_link *usb = usb_of(link);

    cancel(usb, &usb->events);
    if (link->fault == ST_OK)
        link->fault = usb_listen(usb);
}

void usb_cancel_all(struct usb_link *usb)
{
    usb->claimed = false;
    cancel_bulk(usb);
    cancel(usb, &usb->events);
    usb->event_failures = 0;
    usb->link.info.notifying_slots = usb->events.endpoint != 0 ? UINT8_MAX : 0;
}

/*
 * A read ends only on a short packet or a full buffer, and a reply that fills its last packet
 * need not be followed by an empty one. So the first read is one packet, which tells the length,
 * and the next is just the packets that remain.
 */
static enum status start_first_read(struct usb_link *usb)
{
    if (usb->read_pending)
        return ST_OK;

    enum status status = submit_bulk(usb, &usb->in, usb->first_packet, usb->in.packet_size);

    usb->read_pending = status == ST_OK;
    return status;
}

/*
 * Firmware may wait until its closing empty packet is fetched, as both peers fetch it. The read is
 * left running, and if no such packet comes it is the next reply's first.
 */
void usb_finish(struct link *link)
{
    struct usb_link *usb = usb_of(link);
    bool fetch = usb->closing_packet_due && usb->claimed;

    cancel_bulk(usb);
    if (fetch)
        start_first_read(usb);
}

/* A deadline does not run while the firmware may be busy with another interface's command. */
static bool extend_deadlines(struct usb_link *usb, instant *deadline, instant *excused_until)
{
    instant held_up = device_held_up_until(&usb->link);

    if (held_up <= *excused_until)
        return false;
    *deadline += held_up - *excused_until;
    if (usb->write_deadline != NEVER)
        usb->write_deadline += held_up - *excused_until;
    *excused_until = held_up;
    return true;
}

static enum status await_read(struct usb_link *usb, instant deadline)
{
    enum status status = ST_OK;

    while (status == ST_OK && usb->in.in_flight) {
        if (usb->write_deadline != NEVER && !usb->out.in_flight) {
            usb->write_deadline = NEVER;
            status = pipe_status(&usb->out);
        } else {
            status = link_wait(&usb->link, earlier(deadline, usb->write_deadline));
        }
    }
    return status;
}

static enum status end_read(struct usb_link *usb, enum status status, size_t *size)
{
    cancel(usb, &usb->in);
    usb->read_pending = false;
    *size = (size_t)usb->in.transfer->actual_length;
    /* The read may have failed just as the time ran out, and that says more. */
    if (pipe_status(&usb->in) != ST_OK)
        return pipe_status(&usb->in);
    return status;
}

static enum status read_first_packet(struct usb_link *usb, struct buffer *reply, instant deadline)
{
    instant excused_until = usb->write_began;
    enum status status = start_first_read(usb);
    size_t size = 0;

    if (status != ST_OK)
        return status;
    do
        status = await_read(usb, deadline);
    while (status == ST_TIMEOUT && extend_deadlines(usb, &deadline, &excused_until));
    status = end_read(usb, status, &size);
    put(reply, (struct bytes){usb->first_packet, size});
    explicit_bzero(usb->first_packet, size);
    return status;
}

static enum status read_more(struct usb_link *usb, struct buffer *reply, size_t missing,
                             instant deadline)
{
    size_t packet = usb->in.packet_size;
    size_t size = (missing + packet - 1) / packet * packet;

    if (size > reply->capacity - reply->size)
        return ST_BAD_REPLY;

    enum status status = submit_bulk(usb, &usb->in, reply->data + reply->size, size);

    if (status != ST_OK)
        return status;
    status = await_read(usb, deadline);
    status = end_read(usb, status, &size);
    reply->size += size;
    return status;
}

enum status usb_send(struct link *link, struct bytes request, instant deadline)
{
    struct usb_link *usb = usb_of(link);

    usb->write_began = clock_now();
    usb->write_deadline = deadline;
    if (!usb->claimed)
        return ST_GONE;
    return submit_bulk(usb, &usb->out, request.data, request.size);
}

/* What follows a message that broke off may be the next message rather than the rest. */
static bool is_new_message(struct bytes transfer)
{
    struct ccid_reply reply;

    return ccid_reply_parse(transfer, &reply) && reply.type >= CCID_DATA_BLOCK &&
           reply.type <= CCID_ESCAPE_REPLY;
}

/* A header that comes alone, and needs no data, is the whole reply whatever its dwLength says. */
static size_t expected_size(const struct usb_link *usb, struct bytes received)
{
    uint8_t command_type = usb->out.transfer->buffer[0];
    bool wants_data = ccid_reply_type(command_type) != CCID_SLOT_STATUS;

    if (received.size < CCID_HEADER_SIZE)
        return CCID_HEADER_SIZE;
    if (received.size == CCID_HEADER_SIZE && (!wants_data || ccid_is_bare_header(received)))
        return CCID_HEADER_SIZE;
    return ccid_message_size(received);
}

enum status usb_receive(struct link *link, struct buffer *reply, instant deadline)
{
    struct usb_link *usb = usb_of(link);
    size_t whole = CCID_HEADER_SIZE;

    usb->closing_packet_due = false;
    while (reply->size < whole) {
        size_t before = reply->size;
        bool after_short_packet = before % usb->in.packet_size != 0;
        enum status status = ST_OK;

        if (before == 0)
            status = read_first_packet(usb, reply, deadline);
        else
            status = read_more(usb, reply, whole - before, clock_in(LINK_FRAGMENT_GAP_MS));
        /* The caller judges a message that falls short of its dwLength. */
        if (status == ST_TIMEOUT && before > 0)
            return ST_OK;
        if (status != ST_OK)
            return status;
        if (after_short_packet && is_new_message(bytes_after(buffer_bytes(reply), before)))
            return ST_BAD_REPLY;
        whole = expected_size(usb, buffer_bytes(reply));
        if (whole == SIZE_MAX)
            return ST_BAD_REPLY;
    }
    usb->closing_packet_due = usb->in.transfer->actual_length % usb->in.packet_size == 0;
    return ST_OK;
}

enum status usb_drain(struct link *link, struct buffer *scratch)
{
    struct usb_link *usb = usb_of(link);
    instant limit = clock_in(DRAIN_LIMIT_MS);

    if (!usb->claimed)
        return ST_GONE;
    cancel_bulk(usb);
    for (int empty_reads = 0; !clock_passed(limit);) {
        enum status status = read_more(usb, scratch, CCID_MAX_DATA, clock_in(DRAIN_QUIET_MS));
        bool quiet = status == ST_TIMEOUT && scratch->size == 0 &&
                     usb->in.transfer->status == LIBUSB_TRANSFER_CANCELLED;

        /* One empty packet may close a reply. Two are firmware's way of having nothing to say. */
        if (status == ST_OK && scratch->size == 0)
            empty_reads++;
        else
            empty_reads = 0;
        discard(usb, scratch);
        if (quiet || empty_reads == 2)
            return ST_OK;
        if (status != ST_OK && status != ST_TIMEOUT)
            return status;
    }
    return ST_BAD_REPLY;
}
