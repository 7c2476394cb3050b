#include "driver/link/link.h"

#include <stdlib.h>

enum {
    /* A guess, since a radio or a serial line has no bInterval from which to work it out. */
    DETACHABLE_NOTIFICATION_LAG_MS = 300,
    /* How long a reader has for a first sign of life, and from each sign to the next. */
    CONNECTING_MS = 6000,
    HARDWARE_COMPLAINT_EVERY_MS = 10000,
    HARDWARE_OVERCURRENT = 0x01,
    SLOT_HAS_CARD = 0x01,
    SLOT_HAS_CHANGED = 0x02,
    /* The size of RDR_to_PC_HardwareError. */
    LONGEST_NOTIFICATION = 4,
};

void *link_allocate(size_t size, const struct link_ops *ops)
{
    struct link *link = calloc(1, size);

    if (link == NULL)
        return NULL;
    if (poller_init(&link->poller) != ST_OK) {
        poller_destroy(&link->poller);
        free(link);
        return NULL;
    }
    link->ops = ops;
    link->cutoff = NEVER;
    return link;
}

void link_expect_connection(struct link *link)
{
    link->connecting_until = clock_in(CONNECTING_MS);
}

void link_describe_detachable(struct link *link, const char *kind, const struct address *address,
                              uint16_t product_id)
{
    link->fault = ST_GONE;
    link_expect_connection(link);
    link->info = (struct link_info){
        .kind = kind,
        .model = model_find(ACS_VENDOR_ID, product_id),
        .vendor_id = ACS_VENDOR_ID,
        .product_id = product_id,
        .detachable = true,
        .notification_lag_ms = DETACHABLE_NOTIFICATION_LAG_MS,
        .descriptor = {.slot_count = 2,
                       .protocols = 0x03,
                       .clock_khz = 4800,
                       .max_rate = 600000,
                       .features = CCID_AUTO_VOLTAGE | CCID_AUTO_PPS | CCID_AUTO_IFSD,
                       .level = CCID_LEVEL_EXTENDED_APDU},
    };
    text_format(link->info.port, sizeof(link->info.port), "%s", address->port);
    text_format(link->info.label, sizeof(link->info.label), "%s", address->port);
}

void link_destroy(struct link *link)
{
    link->ops->destroy(link);
    poller_destroy(&link->poller);
    free(link);
}

void link_note_unplugged(struct link *link)
{
    link->unplugged = true;
    if (link->usb_channel != link->info.usb_channel)
        poller_interrupt(&link->poller, ST_GONE);
}

enum status link_wait(struct link *link, instant deadline)
{
    enum status status = poller_wait(&link->poller, earlier(deadline, link->cutoff));

    if (status == ST_OK)
        link->ops->pump(link);
    if (status == ST_TIMEOUT && link->cutoff < deadline)
        return ST_NO_CARD;
    return status;
}

enum status link_ask(struct link *link, link_sender *send, struct ccid_command command,
                     int timeout_ms, struct buffer *scratch, struct ccid_reply *reply)
{
    instant deadline = clock_in(timeout_ms);

    ccid_command_put(scratch, &command);
    log_bytes(LOG_LEVEL_DEBUG, link->info.label, "-> own command", buffer_bytes(scratch));

    enum status status = send(link, buffer_bytes(scratch), deadline);

    buffer_wipe(scratch);
    if (status == ST_OK)
        status = link->ops->receive(link, scratch, deadline);
    log_bytes(LOG_LEVEL_DEBUG, link->info.label, "<- reply with header",
              bytes_head(buffer_bytes(scratch), CCID_HEADER_SIZE));
    if (status == ST_OK && !ccid_reply_parse(buffer_bytes(scratch), reply))
        return ST_BAD_REPLY;
    return status;
}

/* CCID 1.1, section 6.3.2. */
static void log_hardware_error(struct link *link, struct cursor *message)
{
    uint8_t slot = take_u8(message);

    take_u8(message); /* The number of the command that was running. */

    uint8_t code = take_u8(message);

    if (message->overrun || !clock_passed(link->next_hardware_complaint))
        return;
    link->next_hardware_complaint = clock_in(HARDWARE_COMPLAINT_EVERY_MS);
    log_error(link->info.label, "the reader reports hardware error %02X%s in slot %u", code,
              code == HARDWARE_OVERCURRENT ? " (overcurrent)" : "", slot);
}

/* CCID 1.1, section 6.3.1: two bits for each slot. A slot past the bitmap's end gets zeros. */
static void pass_on_slot_state(struct link *link, unsigned slot, struct bytes bitmap)
{
    struct cursor cursor = cursor_over(bytes_after(bitmap, slot / 4));
    unsigned state = (unsigned)take_u8(&cursor) >> (2 * (slot % 4));

    if (link->slot_changed != NULL)
        link->slot_changed(link->listener, slot, state & SLOT_HAS_CARD, state & SLOT_HAS_CHANGED);
}

void link_notify(struct link *link, struct bytes message)
{
    struct cursor cursor = cursor_over(message);
    uint8_t type = take_u8(&cursor);
    struct bytes bitmap = type == CCID_NOTIFY_SLOT_CHANGE ? cursor.rest : NO_BYTES;
    char hex[3 * LONGEST_NOTIFICATION + 1];

    text_hex(hex, sizeof(hex), bytes_head(message, LONGEST_NOTIFICATION));
    device_note_event(link, "notified %s", message.size > 0 ? hex : "nothing");
    log_debug(link->info.label, "<- notification %s (%zu bytes)", hex, message.size);
    if (message.size > LONGEST_NOTIFICATION)
        log_payload(link->info.label, "<-", message);
    if (type == CCID_HARDWARE_ERROR)
        log_hardware_error(link, &cursor);
    for (unsigned slot = 0; slot < link->info.descriptor.slot_count; slot++) {
        if (message.size == 0 || link->info.notifying_slots & (1U << slot))
            pass_on_slot_state(link, slot, bitmap);
    }
}

enum status link_advise(struct link *link, enum status status, const char *format, ...)
{
    FORMAT_ARGUMENTS(link->advice, sizeof(link->advice), format);
    return status;
}
