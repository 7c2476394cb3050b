#include "common/wire/message.h"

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
    put_u8(out, (uint8_t)(reply->status << 6 | reply->card));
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

bool ccid_reply_parse(struct bytes message, struct ccid_reply *reply)
{
    /* A reply has a command's layout, with other meanings in the last three header bytes. */
    struct ccid_command same;
    bool whole = ccid_command_parse(message, &same);

    *reply = (struct ccid_reply){
        .type = same.type,
        .slot = same.slot,
        .sequence = same.sequence,
        /* The value 3 is reserved. Such a status is no reason to throw the reply away. */
        .card = same.option & 0x02 ? CCID_CARD_ABSENT : same.option & 0x01,
        .status = same.option >> 6,
        .error = (uint8_t)same.chain,
        .detail = (uint8_t)(same.chain >> 8),
        .data = same.data,
    };
    return (whole || ccid_is_bare_header(message)) && reply->status <= CCID_MORE_TIME;
}

bool ccid_is_bare_header(struct bytes message)
{
    return message.size == CCID_HEADER_SIZE &&
           (message.data[0] == CCID_SLOT_STATUS || message.data[7] >> 6 != CCID_DONE);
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
