#include "common/wire/acr1555_frame.h"

#include <string.h>

enum {
    START = 0x55,
    STOP = 0xAA,
    TRAILER_SIZE = 2,
};

void acr1555_frame_put(struct buffer *out, const struct acr1555_frame *frame)
{
    put(out, BYTES(START, frame->slot));
    put_be16(out, frame->message_size);
    put(out, BYTES(0x00, frame->host_sequence, frame->reader_sequence));
    put(out, frame->piece);
    put_u8(out, bytes_xor(bytes_after(buffer_bytes(out), 1)));
    put_u8(out, STOP);
}

const char *acr1555_frame_parse(struct bytes value, struct acr1555_frame *frame)
{
    struct cursor cursor = cursor_over(value);

    if (value.size <= ACR1555_FRAME_OVERHEAD)
        return "it is too short";
    if (take_u8(&cursor) != START)
        return "its first byte is not 55";

    struct bytes covered = bytes_head(cursor.rest, cursor.rest.size - TRAILER_SIZE);

    frame->slot = take_u8(&cursor);
    frame->message_size = take_be16(&cursor);
    take_u8(&cursor);
    frame->host_sequence = take_u8(&cursor);
    frame->reader_sequence = take_u8(&cursor);
    frame->piece = take(&cursor, cursor.rest.size - TRAILER_SIZE);
    frame->check = take_u8(&cursor);
    if (take_u8(&cursor) != STOP)
        return "its last byte is not AA";
    return frame->check == bytes_xor(covered) ? NULL : "its check byte is wrong";
}

void acr1555_discard(struct acr1555_assembly *assembly)
{
    explicit_bzero(assembly->message, sizeof(assembly->message));
    assembly->size = assembly->expected = 0;
}

static bool continues_message(const struct acr1555_assembly *assembly,
                              const struct acr1555_frame *frame)
{
    if (frame->message_size > ACR1555_MAX_MESSAGE ||
        assembly->size + frame->piece.size > frame->message_size)
        return false;
    /* Even the smallest MTU leaves room for the whole CCID header in the first frame. */
    if (assembly->size == 0)
        return frame->piece.size >= CCID_HEADER_SIZE &&
               ccid_message_size(frame->piece) == frame->message_size;
    return frame->message_size == assembly->expected &&
           frame->reader_sequence == (uint8_t)(assembly->sequence + 1);
}

enum acr1555_progress acr1555_assemble(struct acr1555_assembly *assembly, struct bytes value,
                                       struct bytes *message)
{
    struct acr1555_frame frame;
    bool sound = acr1555_frame_parse(value, &frame) == NULL;

    if (sound && assembly->has_sequence && frame.reader_sequence == assembly->sequence &&
        frame.check == assembly->check)
        return ACR1555_NOTHING_YET; /* The last frame again. */

    bool fits = sound && continues_message(assembly, &frame);

    if (sound) {
        assembly->has_sequence = true;
        assembly->sequence = frame.reader_sequence;
        assembly->check = frame.check;
    }
    if (!fits) {
        acr1555_discard(assembly);
        return ACR1555_BROKEN;
    }
    memcpy(assembly->message + assembly->size, frame.piece.data, frame.piece.size);
    assembly->size += frame.piece.size;
    assembly->expected = frame.message_size;
    if (assembly->size < assembly->expected)
        return ACR1555_NOTHING_YET;
    *message = (struct bytes){assembly->message, assembly->size};
    assembly->size = assembly->expected = 0;
    return ACR1555_COMPLETE;
}
