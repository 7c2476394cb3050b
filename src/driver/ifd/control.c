/* SCardControl, and the pseudo-APDUs that stand in for it. */
#include "driver/ifd/ifd.h"

#include "common/card/apdu.h"
#include "common/wire/control_codes.h"
#include "driver/slot/protocol.h"

#include <reader.h>

enum {
    MAX_PREFIXED_INPUT = 2 + UINT8_MAX,
    PSEUDO_APDU_BY_CONTROL_AND_TRANSMIT = 0x03,
    SW_WRONG_LENGTH = 0x6700,
    SW_WRONG_PARAMETERS = 0x6A86,
};

static bool escapes_allowed(const struct slot *slot)
{
    return slot_config(slot)->escape_policy != ESCAPES_NONE;
}

static enum status prefixed_escape(struct slot *slot, struct bytes input, struct buffer *output)
{
    struct buffer escape = BUFFER_OF(3 + MAX_PREFIXED_INPUT);
    enum status status = ST_OK;

    put(&escape, BYTES(0xE0, 0x00, 0x00));
    put(&escape, input);
    if (escape.overflow)
        status = slot_refuse(slot, ST_BAD_REQUEST, "%zu bytes for code 2079: it takes up to %d",
                             input.size, MAX_PREFIXED_INPUT);
    else
        status = slot_escape(slot, buffer_bytes(&escape), output);
    buffer_wipe(&escape);
    return status;
}

static enum status switch_sam(struct slot *slot, struct bytes input, struct buffer *output)
{
    struct card card;
    enum status status = ST_OK;

    if (slot->role != ROLE_SAM)
        return slot_refuse(slot, ST_UNSUPPORTED, "code 2075: this slot is no SAM socket");
    if (input.size > 0)
        status = slot_withdraw(slot, input.data[0] == 0);
    if (status == ST_OK)
        status = slot_read_card(slot, slot_card_state(slot).phase == CARD_ABSENT, &card);
    if (status == ST_OK)
        put_u8(output, slot_has_card(slot) ? 1 : 0);
    return status;
}

static void put_feature(struct buffer *output, uint8_t feature, enum control_function function)
{
    put(output, BYTES(feature, 4));
    put_be32(output, (uint32_t)PCSCLITE_CODE(function));
}

static enum status features(struct slot *slot, struct bytes input, struct buffer *output)
{
    (void)input;
    put_feature(output, FEATURE_GET_TLV_PROPERTIES, CONTROL_TLV_PROPERTIES);
    if (escapes_allowed(slot))
        put_feature(output, FEATURE_CCID_ESC_COMMAND, CONTROL_ESCAPE);
    return ST_OK;
}

static enum status properties(struct slot *slot, struct bytes input, struct buffer *output)
{
    const struct link_info *info = slot_link_info(slot);

    (void)input;
    put(output, BYTES(PCSCv2_PART10_PROPERTY_wLcdLayout, 2, 0, 0));
    put(output, BYTES(PCSCv2_PART10_PROPERTY_bTimeOut2, 1, 0));
    put(output, BYTES(PCSCv2_PART10_PROPERTY_bPPDUSupport, 1, PSEUDO_APDU_BY_CONTROL_AND_TRANSMIT));
    put(output, BYTES(PCSCv2_PART10_PROPERTY_wIdVendor, 2));
    put_le16(output, info->vendor_id);
    put(output, BYTES(PCSCv2_PART10_PROPERTY_wIdProduct, 2));
    put_le16(output, info->product_id);
    put(output, BYTES(PCSCv2_PART10_PROPERTY_dwMaxAPDUDataSize, 4));
    put_le32(output, protocol_max_apdu(slot) == CCID_MAX_DATA ? 65536 : 0);
    return ST_OK;
}

/* PIN properties with no display. libccid and acsccid give them without listing the feature. */
static enum status pin_properties(struct slot *slot, struct bytes input, struct buffer *output)
{
    (void)slot, (void)input;
    put(output, BYTES(0x00, 0x00, 0x07, 0x00));
    return ST_OK;
}

static enum status usb_path(struct slot *slot, struct bytes input, struct buffer *output)
{
    (void)input;
    if (slot_link_info(slot)->usb_channel == 0)
        return ST_UNSUPPORTED;
    put(output, text_bytes(slot_link_info(slot)->label));
    put_u8(output, '\0');
    return ST_OK;
}

static const struct {
    enum control_function function;
    enum status (*run)(struct slot *slot, struct bytes input, struct buffer *output);
} controls[] = {
    {CONTROL_ESCAPE, slot_escape},
    {CONTROL_LEGACY_ESCAPE, slot_escape},
    {CONTROL_PREFIXED_ESCAPE, prefixed_escape},
    {CONTROL_SAM_SWITCH, switch_sam},
    {CONTROL_FEATURES, features},
    {CONTROL_TLV_PROPERTIES, properties},
    {CONTROL_PIN_PROPERTIES, pin_properties},
    {CONTROL_USB_PATH, usb_path},
    {CONTROL_DRIVER_INFO, info_report},
};

/* Programs try the codes of PC/SC part 10 as a matter of course, to see what a reader can do. */
static bool is_part_10_code(unsigned long code)
{
    return code >> 8 == PCSCLITE_CODE(CONTROL_TLV_PROPERTIES) >> 8;
}

enum status control_run(struct slot *slot, unsigned long code, struct bytes input,
                        struct buffer *output)
{
    /* The manuals print the bare number, and programs copy it. */
    if (code == CONTROL_ESCAPE)
        return slot_escape(slot, input, output);
    /* Remote-desktop clients send the Windows form. */
    for (size_t i = 0; i < COUNT_OF(controls); i++) {
        if (code == PCSCLITE_CODE(controls[i].function) ||
            code == WINDOWS_CODE(controls[i].function))
            return controls[i].run(slot, input, output);
    }
    if (is_part_10_code(code))
        return ST_UNSUPPORTED;
    return slot_refuse(slot, ST_UNSUPPORTED, "control code %08lX: there is no such code", code);
}

bool control_is_pseudo_apdu(struct bytes apdu)
{
    return apdu.size >= APDU_HEADER_SIZE && bytes_start_with(apdu, BYTES(0xFF, 0xC2, 0x01));
}

enum status control_pseudo_apdu(struct slot *slot, struct bytes apdu, struct buffer *reply)
{
    uint16_t status_word = SW_OK;
    enum status status = ST_OK;
    struct apdu parsed;

    switch (apdu.data[3]) {
    case 0x00:
        put_u8(reply, FEATURE_GET_TLV_PROPERTIES);
        if (escapes_allowed(slot))
            put_u8(reply, FEATURE_CCID_ESC_COMMAND);
        break;
    case FEATURE_GET_TLV_PROPERTIES:
        status = properties(slot, NO_BYTES, reply);
        break;
    case FEATURE_CCID_ESC_COMMAND:
        if (apdu_parse(apdu, &parsed) && parsed.data.size > 0 && parsed.expected == 0)
            status = slot_escape(slot, parsed.data, reply);
        else
            status_word = SW_WRONG_LENGTH;
        break;
    default:
        status_word = SW_WRONG_PARAMETERS;
    }
    put_be16(reply, status_word);
    return status;
}
