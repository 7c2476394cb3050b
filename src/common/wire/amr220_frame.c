#include "common/wire/amr220_frame.h"

enum {
    STX = 0x02,
    CHAINED = 0x80,
};

void amr220_frame_put(struct buffer *out, const struct amr220_frame *frame)
{
    put_u8(out, STX);
    put_be16(out, (uint16_t)frame->data.size);
    put_u8(out, frame->sequence | (frame->chained ? CHAINED : 0));
    put_u8(out, frame->type);
    put(out, frame->data);
    put_u8(out, bytes_xor(bytes_after(buffer_bytes(out), 1)));
}

enum amr220_scan amr220_frame_scan(struct bytes stream, struct amr220_frame *frame)
{
    struct cursor cursor = cursor_over(stream);
    uint8_t start = take_u8(&cursor);
    size_t size = take_be16(&cursor);
    uint8_t sequence = take_u8(&cursor);

    if ((stream.size > 0 && start != STX) || size > AMR220_MAX_FRAME_DATA)
        return AMR220_DAMAGED;
    frame->sequence = sequence & AMR220_SEQUENCE_MASK;
    frame->chained = sequence & CHAINED;
    frame->type = take_u8(&cursor);
    frame->data = take(&cursor, size);
    take_u8(&cursor);
    if (cursor.overrun)
        return AMR220_INCOMPLETE;

    struct bytes checked = bytes_after(bytes_head(stream, size + AMR220_FRAME_OVERHEAD), 1);

    return bytes_xor(checked) == 0 ? AMR220_FOUND : AMR220_DAMAGED;
}

void amr220_packet_put(struct buffer *out, const struct amr220_packet *packet, struct bytes prefix)
{
    put(out, BYTES(packet->code, packet->counter));
    put_be16(out, (uint16_t)(prefix.size + packet->payload.size));
    put(out, prefix);
    put(out, packet->payload);
    put_u8(out, bytes_xor(buffer_bytes(out)));
}

bool amr220_packet_parse(struct bytes bytes, struct amr220_packet *packet)
{
    struct cursor cursor = cursor_over(bytes);

    packet->code = take_u8(&cursor);
    packet->counter = take_u8(&cursor);
    packet->payload = take(&cursor, take_be16(&cursor));
    return !cursor.overrun && cursor.rest.size == 1 && bytes_xor(bytes) == 0;
}
