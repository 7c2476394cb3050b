#include "common/wire/serial_frame.h"

enum {
    STX = 0x02,
    ETX = 0x03,
    EVENT_SIZE = 2,
};

static const uint32_t speeds[] = {9600, 19200, 38400, 57600, 115200, 128000, 230400};

static bool is_receipt(uint8_t first)
{
    return first == SERIAL_ACCEPTED || first == 0x99 || first >= 0xFB;
}

/* A receipt repeats its one byte, which is the same as following it with its XOR. */
static struct serial_frame enclosed(struct bytes stream, size_t size, enum serial_frame_kind kind)
{
    struct cursor cursor = cursor_over(bytes_after(stream, 1));
    struct bytes content = take(&cursor, size);
    uint8_t check = take_u8(&cursor);
    uint8_t end = take_u8(&cursor);

    if (cursor.overrun)
        return (struct serial_frame){SERIAL_INCOMPLETE, 0, NO_BYTES};
    if (check == bytes_xor(content) && end == ETX)
        return (struct serial_frame){kind, size + 3, content};
    /* Where the end byte is in place the length was right, and the inside is no place to look. */
    return (struct serial_frame){kind == SERIAL_MESSAGE ? SERIAL_DAMAGED : SERIAL_NOISE,
                                 kind == SERIAL_MESSAGE && end == ETX ? size + 3 : 1, NO_BYTES};
}

struct serial_frame serial_frame_scan(struct bytes stream)
{
    struct bytes body = bytes_after(stream, 1);

    if (stream.size > 0 && stream.data[0] != STX)
        return (struct serial_frame){SERIAL_NOISE, 1, NO_BYTES};
    if (body.size == 0)
        return (struct serial_frame){SERIAL_INCOMPLETE, 0, NO_BYTES};
    if (is_receipt(body.data[0]))
        return enclosed(stream, 1, SERIAL_RECEIPT);
    if (body.data[0] == CCID_NOTIFY_SLOT_CHANGE)
        return enclosed(stream, EVENT_SIZE, SERIAL_EVENT);
    if (body.data[0] < CCID_DATA_BLOCK || body.data[0] > CCID_ESCAPE_REPLY)
        return (struct serial_frame){SERIAL_NOISE, 1, NO_BYTES};
    if (body.size < CCID_HEADER_SIZE)
        return (struct serial_frame){SERIAL_INCOMPLETE, 0, NO_BYTES};
    if (ccid_message_size(body) > CCID_HEADER_SIZE + SERIAL_MAX_DATA)
        return (struct serial_frame){SERIAL_DAMAGED, 1, NO_BYTES};
    return enclosed(stream, ccid_message_size(body), SERIAL_MESSAGE);
}

void serial_frame_put(struct buffer *out, struct bytes message)
{
    put_u8(out, STX);
    put(out, message);
    put_u8(out, bytes_xor(message));
    put_u8(out, ETX);
}

int serial_speed_code(uint32_t bps)
{
    for (size_t code = 0; code < COUNT_OF(speeds); code++) {
        if (speeds[code] == bps)
            return (int)code;
    }
    return -1;
}
