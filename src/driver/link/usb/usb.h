/* The USB link: one CCID interface, with its own libusb context so that none waits for another. */
#pragma once

#include "driver/link/link.h"

#include <libusb.h>

/* ST_UNSUPPORTED for an interface that is not CCID; ST_GONE when there is no such device. */
enum status usb_link_create(const struct address *address, struct link **link);

/* The rest is for this folder only. */

enum {
    USB_MAX_BULK_PACKET = 1024
};

struct usb_pipe {
    uint8_t endpoint;
    uint16_t packet_size;
    /* bInterval, of an interrupt pipe. */
    uint8_t interval;
    struct libusb_transfer *transfer;
    bool in_flight;
    /* It stalled or failed since its halt was last cleared. */
    bool halted;
};

struct usb_link {
    struct link link;
    struct address address;
    libusb_context *context;
    libusb_device_handle *handle;
    bool claimed;
    uint8_t string_indexes[LINK_SERIAL_NUMBER + 1];
    struct usb_pipe out;
    struct usb_pipe in;
    /* Its endpoint is zero when the interface has none. */
    struct usb_pipe events;
    uint8_t event[64];
    /* How many transfers on that pipe have failed in a row. */
    unsigned event_failures;
    /* Each message's first packet comes here, since its read may outlast an exchange. */
    uint8_t first_packet[USB_MAX_BULK_PACKET];
    /* That read has been submitted, and nobody has looked at its outcome. */
    bool read_pending;
    /* The last message filled its last packet, so an empty one may follow. */
    bool closing_packet_due;
    instant write_began;
    instant write_deadline;
    /* Since when there has been no device at the address that pcscd gave, or zero. */
    instant missing_since;
};

static inline struct usb_link *usb_of(struct link *link)
{
    return (struct usb_link *)link;
}

/* describe.c: fills in the info and pipes of the interface at the link's address. */
enum status usb_describe(struct usb_link *usb, libusb_device *device);
/* Whether the device is at the link's port, and has the same interface as the one described. */
bool usb_is_successor(const struct usb_link *usb, libusb_device *device);
uint32_t usb_channel_of(libusb_device *device);

/* transfer.c */
enum status usb_status(int libusb_error);
enum status usb_listen(struct usb_link *usb);
void usb_listen_anew(struct link *link);
void usb_cancel_all(struct usb_link *usb);
enum status usb_send(struct link *link, struct bytes request, instant deadline);
enum status usb_receive(struct link *link, struct buffer *reply, instant deadline);
void usb_finish(struct link *link);
void usb_pump(struct link *link);
enum status usb_drain(struct link *link, struct buffer *scratch);
