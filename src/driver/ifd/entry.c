/* The ten functions that pcscd calls. Statuses become IFD codes here and nowhere else. */
#include "driver/ifd/ifd.h"

/* Everything else in the library is hidden. */
#pragma GCC visibility push(default)
#include <ifdhandler.h>
#pragma GCC visibility pop

/* The transmit header counts T=0 as 0 and T=1 as 1, but has PC/SC's own number for raw. */
static enum transmit_protocol protocol_of(SCARD_IO_HEADER header)
{
    if (header.Protocol == SCARD_PROTOCOL_RAW)
        return TRANSMIT_RAW;
    return header.Protocol == 1 ? TRANSMIT_T1 : TRANSMIT_T0;
}

/* Ends a call, and logs the refusals that any call can meet. */
static void finish(struct slot *slot, enum status status, const struct buffer *output)
{
    if (status == ST_UNREACHABLE)
        slot_refuse(slot, status, "a call: %s", status_text(status));
    else if (status == ST_NO_ROOM || (status == ST_OK && output != NULL && output->overflow))
        slot_refuse(slot, status, "to pass a reply on: %s", status_text(ST_NO_ROOM));
    lun_release(slot);
}

static struct buffer output_at(PUCHAR data, DWORD capacity)
{
    return (struct buffer){.data = data, .capacity = data != NULL ? capacity : 0};
}

/* A failed call hands over no bytes, not even part of a reply. */
static enum status deliver(enum status status, struct buffer *output, PDWORD size)
{
    if (status == ST_OK && output->overflow)
        status = ST_NO_ROOM;
    if (status != ST_OK)
        buffer_wipe(output);
    if (size != NULL)
        *size = output->size;
    return status;
}

/* Never IFD_NO_SUCH_DEVICE: pcscd keeps the reader all the same, and sleeps 1 s in the call. */
static RESPONSECODE code_of(enum status status, RESPONSECODE unsupported)
{
    switch (status) {
    case ST_OK:
        return IFD_SUCCESS;
    case ST_UNSUPPORTED:
    case ST_FORBIDDEN:
        return unsupported;
    case ST_NO_ROOM:
        return IFD_ERROR_INSUFFICIENT_BUFFER;
    case ST_NO_CARD:
        return IFD_ICC_NOT_PRESENT;
    case ST_TIMEOUT:
        return IFD_RESPONSE_TIMEOUT;
    default:
        return IFD_COMMUNICATION_ERROR;
    }
}

static RESPONSECODE open_reader(DWORD lun, const struct address *address, const char *name)
{
    enum status status = lun_open(lun, address);

    if (status == ST_OK)
        return IFD_SUCCESS;
    /* After IFD_NO_SUCH_DEVICE, pcscd logs no error and does not offer the interface to libccid. */
    if (address->located && (status == ST_UNSUPPORTED || status == ST_CLAIMED))
        return IFD_NO_SUCH_DEVICE;
    if (status == ST_BAD_REQUEST)
        log_error(name,
                  "Lun %lX is taken or has no slot; every reader.conf entry must spell LIBPATH as "
                  "the bundle's own path",
                  (unsigned long)lun);
    else
        log_error(name, "cannot open the reader: %s",
                  status == ST_GONE ? "there is no such reader, or none is free"
                                    : status_text(status));
    return status == ST_GONE ? IFD_NO_SUCH_DEVICE : IFD_COMMUNICATION_ERROR;
}

RESPONSECODE IFDHCreateChannelByName(DWORD Lun, LPSTR DeviceName)
{
    struct address address;
    const char *error = address_parse(DeviceName, &address);

    if (error == NULL)
        return open_reader(Lun, &address, DeviceName);
    log_error(DeviceName, "bad DEVICENAME: %s", error);
    return IFD_COMMUNICATION_ERROR;
}

RESPONSECODE IFDHCreateChannel(DWORD Lun, DWORD Channel)
{
    (void)Channel;
    return open_reader(Lun, &(struct address){.kind = LINK_USB}, "first free USB reader");
}

RESPONSECODE IFDHCloseChannel(DWORD Lun)
{
    return code_of(lun_close(Lun), IFD_COMMUNICATION_ERROR);
}

RESPONSECODE IFDHGetCapabilities(DWORD Lun, DWORD Tag, PDWORD Length, PUCHAR Value)
{
    struct buffer value = output_at(Value, *Length);
    struct slot *slot = lun_acquire(Lun);

    if (slot == NULL)
        return IFD_COMMUNICATION_ERROR;

    enum status status = attribute_get(slot, Tag, &value);

    finish(slot, status, &value);
    /* pcscd answers SCARD_ATTR_DEVICE_FRIENDLY_NAME itself, and needs the length as it was. */
    if (status != ST_UNSUPPORTED)
        status = deliver(status, &value, Length);
    return code_of(status, IFD_ERROR_TAG);
}

RESPONSECODE IFDHSetCapabilities(DWORD Lun, DWORD Tag, DWORD Length, PUCHAR Value)
{
    struct slot *slot = lun_acquire(Lun);

    if (slot == NULL)
        return IFD_COMMUNICATION_ERROR;

    enum status status = attribute_set(slot, Tag, (struct bytes){Value, Length});

    lun_release(slot);
    return code_of(status, IFD_ERROR_TAG);
}

RESPONSECODE IFDHSetProtocolParameters(DWORD Lun, DWORD Protocol, UCHAR Flags, UCHAR PTS1,
                                       UCHAR PTS2, UCHAR PTS3)
{
    /* pcscd always passes zeros for the PPS bytes, so the rate is the driver's choice. */
    (void)Flags, (void)PTS1, (void)PTS2, (void)PTS3;
    if (Protocol != SCARD_PROTOCOL_T0 && Protocol != SCARD_PROTOCOL_T1)
        return IFD_PROTOCOL_NOT_SUPPORTED;

    struct slot *slot = lun_acquire(Lun);

    if (slot == NULL)
        return IFD_COMMUNICATION_ERROR;

    enum status status =
        slot_set_protocol(slot, Protocol == SCARD_PROTOCOL_T1 ? PROTOCOL_T1 : PROTOCOL_T0);

    finish(slot, status, NULL);
    return code_of(status, IFD_PROTOCOL_NOT_SUPPORTED);
}

RESPONSECODE IFDHPowerICC(DWORD Lun, DWORD Action, PUCHAR Atr, PDWORD AtrLength)
{
    /* ifdhandler.h promises MAX_ATR_SIZE bytes of room, whatever *AtrLength says on the way in. */
    struct buffer atr = output_at(Atr, MAX_ATR_SIZE);
    struct slot *slot = lun_acquire(Lun);
    enum status status = ST_UNSUPPORTED;

    if (slot == NULL) {
        deliver(ST_CLOSING, &atr, AtrLength);
        return IFD_COMMUNICATION_ERROR;
    }
    if (Action == IFD_POWER_UP || Action == IFD_RESET)
        status = slot_power_up(slot, Action == IFD_RESET, &atr);
    else if (Action == IFD_POWER_DOWN)
        status = slot_power_down(slot);
    if (presence_in_client_thread(&slot->presence))
        presence_pcscd_event(&slot->presence, PCSCD_SWITCHED_POWER);
    finish(slot, status, &atr);
    status = deliver(status, &atr, AtrLength);
    return code_of(status, IFD_NOT_SUPPORTED);
}

RESPONSECODE IFDHTransmitToICC(DWORD Lun, SCARD_IO_HEADER SendPci, PUCHAR TxBuffer, DWORD TxLength,
                               PUCHAR RxBuffer, PDWORD RxLength, PSCARD_IO_HEADER RecvPci)
{
    struct bytes command = {TxBuffer, TxLength};
    struct buffer reply = output_at(RxBuffer, *RxLength);
    struct slot *slot = lun_acquire(Lun);
    enum status status = ST_CLOSING;

    if (slot != NULL) {
        if (control_is_pseudo_apdu(command))
            status = control_pseudo_apdu(slot, command, &reply);
        else
            status = slot_transmit(slot, protocol_of(SendPci), command, &reply);
        finish(slot, status, &reply);
    }
    if (RecvPci != NULL)
        RecvPci->Protocol = SendPci.Protocol;
    status = deliver(status, &reply, RxLength);
    return code_of(status, IFD_NOT_SUPPORTED);
}

RESPONSECODE IFDHControl(DWORD Lun, DWORD dwControlCode, PUCHAR TxBuffer, DWORD TxLength,
                         PUCHAR RxBuffer, DWORD RxLength, LPDWORD pdwBytesReturned)
{
    struct buffer output = output_at(RxBuffer, RxLength);
    struct slot *slot = lun_acquire(Lun);
    enum status status = ST_CLOSING;

    if (slot != NULL) {
        status = control_run(slot, dwControlCode, (struct bytes){TxBuffer, TxLength}, &output);
        finish(slot, status, &output);
    }
    status = deliver(status, &output, pdwBytesReturned);
    return code_of(status, IFD_ERROR_NOT_SUPPORTED);
}

RESPONSECODE IFDHICCPresence(DWORD Lun)
{
    static const RESPONSECODE codes[] = {
        [PRESENCE_ABSENT] = IFD_ICC_NOT_PRESENT,
        [PRESENCE_PRESENT] = IFD_ICC_PRESENT,
        [PRESENCE_UNKNOWN] = IFD_COMMUNICATION_ERROR,
    };
    struct slot *slot = lun_acquire(Lun);

    if (slot == NULL)
        return IFD_COMMUNICATION_ERROR;

    enum presence_answer answer = presence_ask_when_due(&slot->presence);

    lun_release(slot);
    return codes[answer];
}
