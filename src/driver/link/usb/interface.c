/* Finding, claiming, resetting and letting go of a USB interface. */
#include "driver/link/usb/usb.h"

enum {
    CONTROL_TIMEOUT_MS = 1000,
    REQUEST_ABORT = 0x01,
    REQUEST_GET_DATA_RATES = 0x03,
    MAX_INTERFACES = 32,
    /* Where udev works, pcscd hears of an unplugging long before this. */
    UDEV_PATIENCE_MS = 2000,
};

static void LIBUSB_CALL source_added(int fd, short events, void *user)
{
    struct link *link = user;

    if (!poller_watch(&link->poller, fd, events))
        link->fault = ST_IO;
}

static void LIBUSB_CALL source_removed(int fd, void *user)
{
    poller_forget(&((struct link *)user)->poller, fd);
}

static enum status open_context(struct usb_link *usb)
{
    if (libusb_init(&usb->context) != 0) {
        usb->context = NULL;
        return link_advise(&usb->link, ST_IO, "libusb could not start");
    }

    const struct libusb_pollfd **sources = libusb_get_pollfds(usb->context);

    if (sources == NULL)
        return ST_NO_MEMORY;
    for (size_t i = 0; sources[i] != NULL; i++)
        source_added(sources[i]->fd, sources[i]->events, usb);
    libusb_free_pollfds(sources);
    libusb_set_pollfd_notifiers(usb->context, source_added, source_removed, usb);
    return usb->link.fault;
}

static void close_device(struct usb_link *usb)
{
    struct usb_pipe *pipes[] = {&usb->out, &usb->in, &usb->events};

    usb_cancel_all(usb);
    for (size_t i = 0; i < COUNT_OF(pipes); i++) {
        libusb_free_transfer(pipes[i]->transfer);
        pipes[i]->transfer = NULL;
        pipes[i]->halted = false;
    }
    if (usb->handle != NULL) {
        libusb_release_interface(usb->handle, (int)usb->address.interface);
        libusb_close(usb->handle);
    }
    usb->handle = NULL;
}

static void usb_destroy(struct link *link)
{
    struct usb_link *usb = usb_of(link);

    close_device(usb);
    if (usb->context != NULL)
        libusb_exit(usb->context);
    usb->context = NULL;
}

static enum status claim(struct usb_link *usb)
{
    int interface = (int)usb->address.interface;
    enum status status = usb_status(libusb_claim_interface(usb->handle, interface));

    usb->claimed = status == ST_OK;
    if (status != ST_CLAIMED)
        return status;
    if (libusb_kernel_driver_active(usb->handle, interface) == 1)
        return link_advise(&usb->link, status,
                           "it is claimed by a kernel driver, which `acsctl doctor` names; unbind "
                           "or blacklist that driver");
    return link_advise(&usb->link, status,
                       "it is claimed by another process, such as a second pcscd or a libnfc "
                       "program; stop that process");
}

/* CCID 1.1, section 5.3.3. A reader that does not give its list is treated as having none. */
static void read_data_rates(struct usb_link *usb)
{
    struct ccid_descriptor *descriptor = &usb->link.info.descriptor;
    uint8_t list[UINT8_MAX * sizeof(uint32_t)];
    int size = libusb_control_transfer(
        usb->handle,
        (uint8_t)LIBUSB_ENDPOINT_IN | (uint8_t)LIBUSB_REQUEST_TYPE_CLASS |
            LIBUSB_RECIPIENT_INTERFACE,
        REQUEST_GET_DATA_RATES, 0, (uint16_t)usb->address.interface, list,
        (uint16_t)(descriptor->declared_rates * sizeof(uint32_t)), CONTROL_TIMEOUT_MS);
    struct bytes rates = {list, size > 0 ? (size_t)size : 0};

    log_debug(usb->link.info.label, "GET_DATA_RATES gave %zu bytes", rates.size);
    log_payload(usb->link.info.label, "<-", rates);
    ccid_rates_parse(rates, descriptor);
}

static enum status open_device(struct usb_link *usb, libusb_device *device)
{
    enum status status = usb_status(libusb_open(device, &usb->handle));

    if (status == ST_DENIED)
        return link_advise(&usb->link, status,
                           "pcscd may not open /dev/bus/usb/%03u/%03u; install the udev rule and "
                           "run `udevadm trigger`",
                           usb->address.bus, usb->address.device);
    if (status != ST_OK)
        return status;
    usb->out.transfer = libusb_alloc_transfer(0);
    usb->in.transfer = libusb_alloc_transfer(0);
    usb->events.transfer = libusb_alloc_transfer(0);
    if (usb->out.transfer == NULL || usb->in.transfer == NULL || usb->events.transfer == NULL)
        return ST_NO_MEMORY;
    usb->link.usb_channel = usb_channel_of(device);
    status = claim(usb);
    if (status == ST_OK && usb->link.info.descriptor.declared_rates > 0)
        read_data_rates(usb);
    if (status == ST_OK)
        status = usb_listen(usb);
    return status == ST_OK ? usb->link.fault : status;
}

static bool is_at_address(const struct usb_link *usb, libusb_device *device)
{
    const struct address *address = &usb->address;
    struct libusb_device_descriptor identity;

    libusb_get_device_descriptor(device, &identity);
    if (address->located && (libusb_get_bus_number(device) != address->bus ||
                             libusb_get_device_address(device) != address->device))
        return false;
    if (address->vendor_id == 0)
        return model_find(identity.idVendor, identity.idProduct)->family != FAMILY_UNKNOWN;
    return identity.idVendor == address->vendor_id && identity.idProduct == address->product_id;
}

static enum status open_new(struct usb_link *usb, libusb_device *device)
{
    enum status status = usb_describe(usb, device);

    if (status != ST_OK)
        return status;
    return open_device(usb, device);
}

static enum status open_first_free(struct usb_link *usb, libusb_device *device)
{
    struct address *address = &usb->address;

    address->bus = libusb_get_bus_number(device);
    address->device = libusb_get_device_address(device);
    for (address->interface = 0; address->interface < MAX_INTERFACES; address->interface++) {
        if (open_new(usb, device) == ST_OK) {
            address->located = true;
            return ST_OK;
        }
        close_device(usb);
    }
    return ST_GONE;
}

/* A new context reads the bus afresh, so it knows a device that has only just appeared. */
static enum status start_over(struct usb_link *usb,
                              bool (*matches)(const struct usb_link *, libusb_device *),
                              enum status (*open_one)(struct usb_link *, libusb_device *))
{
    libusb_device **devices = NULL;

    usb_destroy(&usb->link);
    usb->link.fault = ST_OK;

    enum status status = open_context(usb);

    if (status != ST_OK)
        return status;
    if (libusb_get_device_list(usb->context, &devices) < 0)
        return ST_NO_MEMORY;
    status = ST_GONE;
    for (size_t i = 0; devices[i] != NULL && status == ST_GONE; i++) {
        if (matches(usb, devices[i]))
            status = open_one(usb, devices[i]);
    }
    libusb_free_device_list(devices, 1);
    if (status != ST_OK)
        close_device(usb);
    return status;
}

/*
 * pcscd replaces a replugged reader only if udev tells it, which in a container it may not. Then
 * nobody else will open the reader that comes back at this port, under a new device number.
 */
static enum status usb_connect(struct link *link)
{
    struct usb_link *usb = usb_of(link);
    bool no_udev = usb->missing_since != 0 && !link->unplugged &&
                   clock_passed(clock_after(usb->missing_since, UDEV_PATIENCE_MS));
    enum status status = ST_OK;

    if (no_udev)
        status = start_over(usb, usb_is_successor, open_device);
    else
        status = start_over(usb, is_at_address, open_device);
    if (status == ST_GONE && usb->missing_since == 0)
        usb->missing_since = clock_now();
    if (status == ST_OK && link->usb_channel == link->info.usb_channel)
        usb->missing_since = 0;
    return status;
}

static enum status usb_clear_halt(struct link *link)
{
    struct usb_link *usb = usb_of(link);
    struct usb_pipe *pipes[] = {&usb->out, &usb->in, &usb->events};

    if (!usb->claimed)
        return ST_GONE;
    for (size_t i = 0; i < COUNT_OF(pipes); i++) {
        if (!pipes[i]->halted)
            continue;

        int error = libusb_clear_halt(usb->handle, pipes[i]->endpoint);

        if (error != 0)
            return usb_status(error);
        pipes[i]->halted = false;
    }
    link->fault = usb_listen(usb);
    return link->fault;
}

static void usb_announce_abort(struct link *link, uint8_t slot, uint8_t sequence)
{
    struct usb_link *usb = usb_of(link);

    log_debug(link->info.label, "-> ABORT request for slot %u, bSeq %02X", slot, sequence);
    /* The result is of no interest: some readers stall this request, yet obey the bulk Abort. */
    if (usb->claimed)
        libusb_control_transfer(usb->handle,
                                (uint8_t)LIBUSB_REQUEST_TYPE_CLASS | LIBUSB_RECIPIENT_INTERFACE,
                                REQUEST_ABORT, (uint16_t)(sequence << 8 | slot),
                                (uint16_t)usb->address.interface, NULL, 0, CONTROL_TIMEOUT_MS);
}

static enum status usb_reset(struct link *link)
{
    struct usb_link *usb = usb_of(link);

    if (!usb->claimed)
        return ST_GONE;
    usb_cancel_all(usb);

    /* libusb claims the interface again by itself. */
    enum status status = usb_status(libusb_reset_device(usb->handle));

    if (status != ST_OK)
        return status;
    usb->claimed = true;
    usb->out.halted = usb->in.halted = usb->events.halted = false;
    link->fault = usb_listen(usb);
    return link->fault;
}

static enum status usb_read_string(struct link *link, enum link_string which, struct buffer *text)
{
    struct usb_link *usb = usb_of(link);
    uint8_t ascii[128];

    if (usb->string_indexes[which] == 0)
        return ST_OK;

    int size = libusb_get_string_descriptor_ascii(usb->handle, usb->string_indexes[which], ascii,
                                                  sizeof(ascii));

    /* A string that cannot be read says nothing about the pipes that matter. */
    if (size < 0)
        return ST_REFUSED;
    put(text, (struct bytes){ascii, (size_t)size});
    return ST_OK;
}

static const struct link_ops usb_ops = {
    .connect = usb_connect,
    .destroy = usb_destroy,
    .send = usb_send,
    .receive = usb_receive,
    .finish = usb_finish,
    .pump = usb_pump,
    .listen_anew = usb_listen_anew,
    .drain = usb_drain,
    .clear_halt = usb_clear_halt,
    .announce_abort = usb_announce_abort,
    .reset = usb_reset,
    .read_string = usb_read_string,
};

enum status usb_link_create(const struct address *address, struct link **link)
{
    struct usb_link *usb = link_allocate(sizeof(*usb), &usb_ops);

    if (usb == NULL)
        return ST_NO_MEMORY;
    usb->address = *address;

    enum status status = ST_OK;

    if (address->located)
        status = start_over(usb, is_at_address, open_new);
    else
        status = start_over(usb, is_at_address, open_first_free);
    usb->link.usb_channel = usb->link.info.usb_channel;
    /*
     * pcscd never repeats a failed open. A rival's claim or a lack of permission may pass, and so
     * may the errors of a reader that is waking from autosuspend.
     */
    if (address->located && usb->link.info.model != NULL && status_is_link_fault(status)) {
        usb->link.fault = status;
    } else if (status != ST_OK) {
        link_destroy(&usb->link);
        return status;
    }
    *link = &usb->link;
    return ST_OK;
}
