/* What a USB device's descriptors say about one of its interfaces. */
#include "driver/link/usb/usb.h"

#include <string.h>

enum {
    MAX_PORT_DEPTH = 7,
    /* What both peers wait for a first notification. It covers the host's own delays too. */
    LEAST_NOTIFICATION_LAG_MS = 100,
    CHANNEL_TYPE_USB = 0x0020,
};

/* False unless the interface is a CCID one. */
static bool read_class_descriptor(const struct libusb_interface *interface,
                                  struct ccid_descriptor *descriptor)
{
    if (interface->num_altsetting < 1 ||
        interface->altsetting->bInterfaceClass != LIBUSB_CLASS_SMART_CARD)
        return false;

    const struct libusb_interface_descriptor *setting = interface->altsetting;

    if (ccid_descriptor_parse((struct bytes){setting->extra, (size_t)setting->extra_length},
                              descriptor))
        return true;
    /* Drafts of the standard put the class descriptor after the endpoints. */
    for (int i = 0; i < setting->bNumEndpoints; i++) {
        const struct libusb_endpoint_descriptor *endpoint = &setting->endpoint[i];

        if (ccid_descriptor_parse((struct bytes){endpoint->extra, (size_t)endpoint->extra_length},
                                  descriptor))
            return true;
    }
    return false;
}

static bool find_pipes(struct usb_link *usb, const struct libusb_interface_descriptor *setting)
{
    usb->in = usb->out = usb->events = (struct usb_pipe){0};
    for (int i = 0; i < setting->bNumEndpoints; i++) {
        const struct libusb_endpoint_descriptor *endpoint = &setting->endpoint[i];
        struct usb_pipe pipe = {.endpoint = endpoint->bEndpointAddress,
                                .packet_size = endpoint->wMaxPacketSize & 0x07FF,
                                .interval = endpoint->bInterval};
        int type = endpoint->bmAttributes & LIBUSB_TRANSFER_TYPE_MASK;
        bool inward = pipe.endpoint & LIBUSB_ENDPOINT_IN;

        if (pipe.packet_size == 0 || pipe.packet_size > USB_MAX_BULK_PACKET)
            continue;
        if (type == LIBUSB_TRANSFER_TYPE_BULK && inward)
            usb->in = pipe;
        else if (type == LIBUSB_TRANSFER_TYPE_BULK)
            usb->out = pipe;
        else if (type == LIBUSB_TRANSFER_TYPE_INTERRUPT && inward)
            usb->events = pipe;
    }
    return usb->in.endpoint != 0 && usb->out.endpoint != 0;
}

static enum status find_interface(struct usb_link *usb,
                                  const struct libusb_config_descriptor *configuration)
{
    struct link_info *info = &usb->link.info;

    info->first_position = 0;
    for (int i = 0; i < configuration->bNumInterfaces; i++) {
        const struct libusb_interface *interface = &configuration->interface[i];

        if (!read_class_descriptor(interface, &info->descriptor))
            continue;
        if (interface->altsetting->bInterfaceNumber == usb->address.interface) {
            bool has_bulk_pipes = find_pipes(usb, interface->altsetting);

            return has_bulk_pipes ? ST_OK : ST_UNSUPPORTED;
        }
        info->first_position += info->descriptor.slot_count;
    }
    return ST_UNSUPPORTED;
}

static void name_port(struct link_info *info, libusb_device *device)
{
    uint8_t ports[MAX_PORT_DEPTH];
    int depth = libusb_get_port_numbers(device, ports, MAX_PORT_DEPTH);

    text_format(info->port, sizeof(info->port), "%u", libusb_get_bus_number(device));
    for (int i = 0; i < depth; i++)
        text_append(info->port, sizeof(info->port), i == 0 ? "-%u" : ".%u", ports[i]);
}

/* USB 2.0, table 9-13: milliseconds at full speed, and an exponent of microframes above that. */
static int interval_ms(libusb_device *device, uint8_t interval)
{
    if (libusb_get_device_speed(device) < LIBUSB_SPEED_HIGH)
        return interval;
    return interval >= 4 && interval <= 16 ? 1 << (interval - 4) : 1;
}

uint32_t usb_channel_of(libusb_device *device)
{
    return CHANNEL_TYPE_USB << 16 | (uint32_t)libusb_get_bus_number(device) << 8 |
           libusb_get_device_address(device);
}

enum status usb_describe(struct usb_link *usb, libusb_device *device)
{
    struct link_info *info = &usb->link.info;
    struct libusb_device_descriptor identity;
    struct libusb_config_descriptor *configuration = NULL;
    enum status status = usb_status(libusb_get_active_config_descriptor(device, &configuration));

    if (status != ST_OK)
        return status;
    status = find_interface(usb, configuration);
    name_port(info, device);
    text_format(info->label, sizeof(info->label), "%s:%u.%u", info->port,
                configuration->bConfigurationValue, usb->address.interface);
    libusb_free_config_descriptor(configuration);

    libusb_get_device_descriptor(device, &identity);
    info->kind = "usb";
    info->model = model_find(identity.idVendor, identity.idProduct);
    info->vendor_id = identity.idVendor;
    info->product_id = identity.idProduct;
    info->release = identity.bcdDevice;
    info->usb_channel = usb_channel_of(device);
    info->notifying_slots = usb->events.endpoint != 0 ? UINT8_MAX : 0;
    /* A change may just miss one poll, and wait behind an older notification for the next. */
    info->notification_lag_ms =
        LEAST_NOTIFICATION_LAG_MS + 2 * interval_ms(device, usb->events.interval);
    usb->string_indexes[LINK_MANUFACTURER] = identity.iManufacturer;
    usb->string_indexes[LINK_SERIAL_NUMBER] = identity.iSerialNumber;
    return status;
}

static bool same_pipe(const struct usb_pipe *a, const struct usb_pipe *b)
{
    return a->endpoint == b->endpoint && a->packet_size == b->packet_size;
}

static bool same_class(const struct ccid_descriptor *a, const struct ccid_descriptor *b)
{
    return a->slot_count == b->slot_count && a->features == b->features &&
           a->protocols == b->protocols && a->max_data == b->max_data;
}

bool usb_is_successor(const struct usb_link *usb, libusb_device *device)
{
    struct usb_link other = {.address = usb->address};
    const struct link_info *ours = &usb->link.info;
    const struct link_info *theirs = &other.link.info;

    return usb_describe(&other, device) == ST_OK && strcmp(ours->label, theirs->label) == 0 &&
           ours->vendor_id == theirs->vendor_id && ours->product_id == theirs->product_id &&
           same_class(&ours->descriptor, &theirs->descriptor) && same_pipe(&usb->in, &other.in) &&
           same_pipe(&usb->out, &other.out) && same_pipe(&usb->events, &other.events);
}
