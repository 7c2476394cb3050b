/* SCardGetAttrib and SCardSetAttrib, and the tags that pcscd asks for on its own account. */
#include "driver/ifd/ifd.h"

#include <ifdhandler.h>
#include <reader.h>

enum {
    ICC_PRESENT = 2
};

static RESPONSECODE wait_for_event(DWORD lun, int timeout_ms)
{
    struct slot *slot = lun_acquire(lun);

    if (slot == NULL)
        return IFD_COMMUNICATION_ERROR;

    instant deadline = clock_in(timeout_ms);

    presence_wait(&slot->presence, deadline);
    if (clock_passed(deadline))
        slot_note_wait_ended(slot);
    lun_release(slot);
    /* A timeout is a success too: after anything else, pcscd's event thread sleeps for 400 ms. */
    return IFD_SUCCESS;
}

/* pcscd calls this when a slot's last handle is disconnected, and when it drops the reader. */
static RESPONSECODE end_wait(DWORD lun)
{
    struct slot *slot = lun_acquire(lun);

    if (slot == NULL)
        return IFD_COMMUNICATION_ERROR;
    slot_note_last_disconnect(slot);
    presence_wake(&slot->presence);
    lun_release(slot);
    return IFD_SUCCESS;
}

static enum status put_byte(struct buffer *value, uint8_t byte)
{
    put_u8(value, byte);
    return ST_OK;
}

static enum status put_number(struct buffer *value, uint32_t number)
{
    put(value, (struct bytes){(const uint8_t *)&number, sizeof(number)});
    return ST_OK;
}

/*
 * A function's address is for pcscd alone. Its own IFDHGetCapabilities offers exactly a pointer's
 * room, while a program's SCardGetAttrib comes with 264 bytes.
 */
static enum status put_function(struct buffer *value, void (*function)(void))
{
    if (value->capacity != sizeof(function))
        return ST_UNSUPPORTED;
    put(value, (struct bytes){(const uint8_t *)&function, sizeof(function)});
    return ST_OK;
}

static enum status put_string(struct slot *slot, enum link_string which, struct buffer *value)
{
    struct link *link = slot->channel->link;

    if (link->ops->read_string == NULL)
        return ST_OK;

    enum status status = channel_enter(slot->channel);

    if (status != ST_OK)
        return status;
    status = link->ops->read_string(link, which, value);
    if (value->size > 0)
        put_u8(value, '\0');
    return channel_leave(slot->channel, status);
}

static enum status put_card_attribute(struct slot *slot, unsigned long tag, struct buffer *value)
{
    bool fresh = tag == SCARD_ATTR_ICC_PRESENCE || tag == SCARD_ATTR_ICC_INTERFACE_STATUS;
    struct card card;
    enum status status = slot_read_card(slot, fresh, &card);
    bool has_protocol = card.negotiated && presence_state(&slot->presence).connected;
    uint32_t protocol = card.protocol == PROTOCOL_T1 ? SCARD_PROTOCOL_T1 : SCARD_PROTOCOL_T0;

    if (tag == SCARD_ATTR_ICC_PRESENCE)
        put_u8(value, slot_has_card(slot) ? ICC_PRESENT : 0);
    else if (tag == SCARD_ATTR_ICC_INTERFACE_STATUS)
        put_u8(value, slot_has_card(slot) ? 1 : 0);
    else if (tag == SCARD_ATTR_CURRENT_PROTOCOL_TYPE)
        put_number(value, has_protocol ? protocol : SCARD_PROTOCOL_UNDEFINED);
    else
        put(value, (struct bytes){card.atr, card.atr_size});
    return status;
}

static enum status get_host_tag(struct slot *slot, unsigned long tag, struct buffer *value)
{
    enum status status = ST_UNSUPPORTED;

    switch (tag) {
    case TAG_IFD_SIMULTANEOUS_ACCESS:
        return put_byte(value, UINT8_MAX);
    case TAG_IFD_THREAD_SAFE:
    case TAG_IFD_SLOT_THREAD_SAFE:
        return put_byte(value, 1);
    case TAG_IFD_DEVICE_REMOVED:
        /* pcscd asks just before it sets this tag, and its buffer tells it from an application. */
        if (value->capacity == 1)
            slot->removal_announced = true;
        return put_byte(value, 1);
    case TAG_IFD_SLOTS_NUMBER:
        return put_byte(value, (uint8_t)slot_link_info(slot)->descriptor.slot_count);
    case TAG_IFD_POLLING_THREAD_KILLABLE:
        return put_byte(value, 0);
    case TAG_IFD_STOP_POLLING_THREAD:
        return put_function(value, (void (*)(void))end_wait);
    case TAG_IFD_POLLING_THREAD_WITH_TIMEOUT:
        status = put_function(value, (void (*)(void))wait_for_event);
        if (status == ST_OK)
            presence_pcscd_event(&slot->presence, PCSCD_WATCHES);
        return status;
    default:
        return status;
    }
}

static enum status get(struct slot *slot, unsigned long tag, struct buffer *value)
{
    const struct link_info *info = slot_link_info(slot);

    switch (tag) {
    case TAG_IFD_ATR:
    case SCARD_ATTR_ATR_STRING:
    case SCARD_ATTR_ICC_PRESENCE:
    case SCARD_ATTR_ICC_INTERFACE_STATUS:
    case SCARD_ATTR_CURRENT_PROTOCOL_TYPE:
        return put_card_attribute(slot, tag, value);
    case SCARD_ATTR_VENDOR_NAME:
        return put_string(slot, LINK_MANUFACTURER, value);
    case SCARD_ATTR_VENDOR_IFD_SERIAL_NO:
        return put_string(slot, LINK_SERIAL_NUMBER, value);
    case SCARD_ATTR_VENDOR_IFD_TYPE:
        put(value, text_bytes(info->model->name));
        return put_byte(value, '\0');
    case SCARD_ATTR_VENDOR_IFD_VERSION:
        return put_number(value, (uint32_t)info->release << 16);
    case SCARD_ATTR_CHANNEL_ID:
        if (info->usb_channel == 0)
            return ST_UNSUPPORTED;
        return put_number(value, slot->channel->link->usb_channel);
    case SCARD_ATTR_MAXINPUT:
        return put_number(value, (uint32_t)info->descriptor.max_data);
    default:
        return get_host_tag(slot, tag, value);
    }
}

enum status attribute_get(struct slot *slot, unsigned long tag, struct buffer *value)
{
    enum status status = get(slot, tag, value);

    /* Programs such as libnfc ask for attributes as a matter of course. */
    if (status == ST_UNSUPPORTED)
        log_debug(slot_link_info(slot)->label, "this slot has no attribute %08lX", tag);
    return status;
}

enum status attribute_set(struct slot *slot, unsigned long tag, struct bytes value)
{
    if (tag != TAG_IFD_DEVICE_REMOVED || !bytes_equal(value, BYTES(1)))
        return slot_refuse(slot, ST_UNSUPPORTED, "to set attribute %08lX: none can be set", tag);
    slot_prepare_removal(slot);
    return ST_OK;
}
