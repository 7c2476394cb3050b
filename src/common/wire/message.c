#include "common/wire/message.h"

/* bStatus of a reply: where it is in the header, and its two fields. */
enum {
    STATUS_OFFSET = 7,
    CARD_STATUS_MASK = 0x03,
    COMMAND_STATUS_SHIFT = 6,
};

static void put_header(struct buffer *out, uint8_t type, size_t size, uint8_t slot,
                       uint8_t sequence)
{
    put_u8(out, type);
    put_le32(out, (uint32_t)size);
    put_u8(out, slot);
    put_u8(out, sequence);
}

void ccid_command_put(struct buffer *out, const struct ccid_command *command)
{
    put_header(out, command->type, command->data.size, command->slot, command->sequence);
    put_u8(out, command->option);
    put_le16(out, command->chain);
    put(out, command->data);
}

void ccid_reply_put(struct buffer *out, const struct ccid_reply *reply)
{
    put_header(out, reply->type, reply->data.size, reply->slot, reply->sequence);
    put_u8(out, (uint8_t)(reply->status << COMMAND_STATUS_SHIFT | reply->card));
    put_u8(out, reply->error);
    put_u8(out, reply->detail);
    put(out, reply->data);
}

bool ccid_command_parse(struct bytes message, struct ccid_command *command)
{
    struct cursor cursor = cursor_over(message);

    command->type = take_u8(&cursor);
    uint32_t length = take_le32(&cursor);
    command->slot = take_u8(&cursor);
    command->sequence = take_u8(&cursor);
    command->option = take_u8(&cursor);
    command->chain = take_le16(&cursor);
    command->data = cursor.rest;
    return !cursor.overrun && length == cursor.rest.size;
}

static enum ccid_card card_status_of(uint8_t status)
{
    unsigned card = status & CARD_STATUS_MASK;

    /* The value 3 is reserved. Such a status is no reason to throw the reply away. */
    return card <= CCID_CARD_ABSENT ? card : CCID_CARD_ABSENT;
}

bool ccid_reply_parse(struct bytes message, struct ccid_reply *reply)
{
    struct cursor cursor = cursor_over(message);

    reply->type = take_u8(&cursor);
    uint32_t length = take_le32(&cursor);
    reply->slot = take_u8(&cursor);
    reply->sequence = take_u8(&cursor);
    uint8_t status = take_u8(&cursor);
    reply->card = card_status_of(status);
    reply->status = status >> COMMAND_STATUS_SHIFT;
    reply->error = take_u8(&cursor);
    reply->detail = take_u8(&cursor);
    reply->data = cursor.rest;

    if (cursor.overrun || reply->status > CCID_MORE_TIME)
        return false;
    return length == reply->data.size || ccid_is_bare_header(message);
}

bool ccid_is_bare_header(struct bytes message)
{
    if (message.size != CCID_HEADER_SIZE)
        return false;

    enum ccid_command_status status = message.data[STATUS_OFFSET] >> COMMAND_STATUS_SHIFT;

    return message.data[0] == CCID_SLOT_STATUS || status != CCID_DONE;
}

size_t ccid_message_size(struct bytes header)
{
    struct cursor cursor = cursor_over(bytes_after(header, 1));
    uint32_t length = take_le32(&cursor);

    return length <= CCID_MAX_DATA ? CCID_HEADER_SIZE + length : SIZE_MAX;
}

uint8_t ccid_reply_type(uint8_t command_type)
{
    switch (command_type) {
    case CCID_POWER_ON:
    case CCID_XFR_BLOCK:
        return CCID_DATA_BLOCK;
    case CCID_SET_PARAMETERS:
    case CCID_GET_PARAMETERS:
        return CCID_PARAMETERS;
    case CCID_ESCAPE:
        return CCID_ESCAPE_REPLY;
    default:
        return CCID_SLOT_STATUS;
    }
}

const char *ccid_error_text(uint8_t error)
{
    static const struct {
        uint8_t error;
        const char *text;
    } known[] = {
        {CCID_ERROR_UNSUPPORTED, "command not supported"},
        {CCID_ERROR_SLOT_BUSY, "slot busy"},
        {0xF2, "busy with an automatic sequence"},
        {0xF3, "protocol deactivated"},
        {0xF4, "procedure byte conflict"},
        {0xF5, "voltage class not supported"},
        {0xF6, "protocol not supported"},
        {0xF7, "bad TCK in the ATR"},
        {0xF8, "bad TS in the ATR"},
        {CCID_ERROR_HARDWARE, "hardware error"},
        {CCID_ERROR_OVERRUN, "overrun"},
        {CCID_ERROR_PARITY, "parity error"},
        {CCID_ERROR_MUTE, "card mute"},
        {0xFF, "command aborted"},
    };

    for (size_t i = 0; i < COUNT_OF(known); i++) {
        if (known[i].error == error)
            return known[i].text;
    }
    return error < CCID_FIRST_SLOT_ERROR ? "bad value at that offset of the command"
                                         : "vendor-specific error";
}
