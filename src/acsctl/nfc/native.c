#include "acsctl/nfc/native.h"

/* Transparent sessions are those of PC/SC part 3, supplement 2. */
enum {
    MANAGE_SESSION = 0x00,
    TRANSPARENT_EXCHANGE = 0x01,
    SWITCH_PROTOCOL = 0x02,
    OBJECT_STATUS = 0xC0,
    OBJECT_TRANSCEIVE = 0x95,
    OBJECT_ANSWER = 0x97,
    SW_UNSUPPORTED = 0x6A81,
    SW_UNKNOWN_INSTRUCTION = 0x6D00,
};

static bool session_command(struct tag *tag, uint8_t function, struct bytes objects)
{
    if (!tag_command_with(tag, BYTES(0xFF, 0xC2, 0x00, function), objects))
        return false;

    struct cursor rest = cursor_over(tag->reply);
    bool succeeded = false;

    tag->reply = NO_BYTES;
    while (rest.rest.size > 0 && !rest.overrun) {
        uint8_t name = take_u8(&rest);

        take(&rest, (name & 0x1F) == 0x1F);

        struct bytes value = take(&rest, take_u8(&rest));

        if (name == OBJECT_STATUS)
            succeeded = bytes_equal(bytes_after(value, 1), BYTES(0x90, 0x00));
        if (name == OBJECT_ANSWER)
            tag->reply = value;
    }
    return succeeded || tag_fail(tag, READER_FAILED, "the tag did not answer");
}

static bool exchange_in_session(struct tag *tag, struct native_channel *channel, struct bytes frame)
{
    uint8_t storage[TAG_FRAME_SIZE];
    struct buffer object = BUFFER_OVER(storage);

    if (!channel->in_session) {
        channel->in_session = true;
        /* Start, and then ISO 14443 A at layer 3. */
        if (!session_command(tag, MANAGE_SESSION, BYTES(0x81, 0x00)) ||
            !session_command(tag, SWITCH_PROTOCOL, BYTES(0x8F, 0x02, 0x00, 0x03)))
            return false;
    }
    put(&object, BYTES(OBJECT_TRANSCEIVE, (uint8_t)frame.size));
    put(&object, frame);

    bool answered = session_command(tag, TRANSPARENT_EXCHANGE, buffer_bytes(&object));

    buffer_wipe(&object);
    return answered;
}

bool native_exchange(struct tag *tag, struct native_channel *channel, struct bytes frame)
{
    /* A session has been seen to spoil an ACR1552U's reads, so it is the last resort there. */
    if (tag_is_on_acr1552(tag) && !channel->lacks_pass_through) {
        bool answered = tag_command_with(tag, BYTES(0xFF, 0x00, 0x00, 0x00), frame);

        channel->lacks_pass_through =
            tag->status_word == SW_UNSUPPORTED || tag->status_word == SW_UNKNOWN_INSTRUCTION;
        if (!channel->lacks_pass_through)
            return answered;
    }
    return exchange_in_session(tag, channel, frame);
}

void native_end(struct tag *tag, struct native_channel *channel)
{
    if (channel->in_session)
        tag->port->tell_reader(tag->port->context,
                               BYTES(0xFF, 0xC2, 0x00, MANAGE_SESSION, 0x02, 0x82, 0x00));
    channel->in_session = false;
}
