#include "common/wire/serial_frame.h"

enum {
    STX = 0x02,
    ETX = 0x03,
    /* STX, the check byte and ETX. */
    OVERHEAD = 3,
    RECEIPT_CONTENT_SIZE = 1,
    EVENT_SIZE = 2,
    /* A receipt from FB on names a fault of the frame. */
    RECEIPT_TIMEOUT = 0x99,
    RECEIPT_FIRST_FAULT = 0xFB,
};

static const uint32_t speeds[] = {9600, 19200, 38400, 57600, 115200, 128000, 230400};

static bool is_receipt(uint8_t first)
{
    return first == SERIAL_ACCEPTED || first == RECEIPT_TIMEOUT || first >= RECEIPT_FIRST_FAULT;
}

static struct serial_frame incomplete(enum serial_frame_kind kind)
{
    return (struct serial_frame){.kind = SERIAL_INCOMPLETE,
                                 .reason = kind == SERIAL_MESSAGE ? "it broke off" : NULL};
}

static struct serial_frame noise(size_t size)
{
    return (struct serial_frame){.kind = SERIAL_NOISE, .size = size};
}

/* Only a reply can be asked for again, so any other damaged frame is noise. */
static struct serial_frame damaged(enum serial_frame_kind kind, size_t size, const char *reason)
{
    if (kind != SERIAL_MESSAGE)
        return noise(size);
    return (struct serial_frame){.kind = SERIAL_DAMAGED, .size = size, .reason = reason};
}

/* A receipt repeats its one byte, which is the same as following it with its XOR. */
static struct serial_frame check_content(struct bytes body, size_t size,
                                         enum serial_frame_kind kind)
{
    struct cursor cursor = cursor_over(body);
    struct bytes content = take(&cursor, size);
    bool checks = take_u8(&cursor) == bytes_xor(content);
    bool ends = take_u8(&cursor) == ETX;

    if (cursor.overrun)
        return incomplete(kind);
    if (checks && ends)
        return (struct serial_frame){.kind = kind, .size = size + OVERHEAD, .content = content};
    if (size < CCID_HEADER_SIZE || (!checks && !ends))
        return damaged(kind, 1, "its check byte and its end byte are wrong");
    /* The length was right, so the data is skipped: an APDU may hold what looks like a frame. */
    if (ends)
        return damaged(kind, size + OVERHEAD, "its check byte is wrong");
    /* What stands in place of the end byte may begin the next frame. */
    return damaged(kind, size + OVERHEAD - 1, "its end byte is not 03");
}

static enum serial_frame_kind kind_of(struct bytes body)
{
    uint8_t type = body.data[0];

    /* The request to repeat a reply is all zeros, and a receipt has its end byte in third place. */
    if ((type >= CCID_SET_PARAMETERS && type <= CCID_ABORT) ||
        bytes_start_with(body, BYTES(0, 0, 0)))
        return SERIAL_ECHO;
    if (is_receipt(type))
        return SERIAL_RECEIPT;
    if (type == CCID_NOTIFY_SLOT_CHANGE)
        return SERIAL_EVENT;
    return type >= CCID_DATA_BLOCK && type <= CCID_ESCAPE_REPLY ? SERIAL_MESSAGE : SERIAL_NOISE;
}

struct serial_frame serial_frame_scan(struct bytes stream)
{
    struct bytes body = bytes_after(stream, 1);

    if (stream.size > 0 && stream.data[0] != STX)
        return noise(1);
    if (body.size == 0)
        return incomplete(SERIAL_NOISE);

    enum serial_frame_kind kind = kind_of(body);

    if (kind == SERIAL_NOISE)
        return noise(1);
    if (kind == SERIAL_RECEIPT)
        return check_content(body, RECEIPT_CONTENT_SIZE, kind);
    if (kind == SERIAL_EVENT)
        return check_content(body, EVENT_SIZE, kind);
    if (body.size < CCID_HEADER_SIZE)
        return incomplete(kind);
    if (ccid_message_size(body) > CCID_HEADER_SIZE + SERIAL_MAX_DATA)
        return damaged(kind, 1, "its length is over the limit");
    return check_content(body, ccid_message_size(body), kind);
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
