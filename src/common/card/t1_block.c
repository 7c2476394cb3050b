#include "common/card/t1_block.h"

enum {
    PROLOGUE_SIZE = 3
};

/* The polynomial of ISO 13239. High byte first and not inverted is the form that libccid speaks. */
static uint16_t crc_of(struct bytes bytes)
{
    uint16_t crc = 0xFFFF;

    for (size_t i = 0; i < bytes.size; i++) {
        crc ^= bytes.data[i];
        for (int bit = 0; bit < 8; bit++)
            crc = (uint16_t)(crc & 1 ? (crc >> 1) ^ 0x8408 : crc >> 1);
    }
    return crc;
}

void t1_block_put(struct buffer *out, struct t1_block block, bool crc)
{
    put(out, BYTES(0x00, block.pcb, (uint8_t)block.information.size));
    put(out, block.information);
    if (crc)
        put_be16(out, crc_of(buffer_bytes(out)));
    else
        put_u8(out, bytes_xor(buffer_bytes(out)));
}

static bool information_suits(struct t1_block block)
{
    struct bytes information = block.information;

    if (t1_is_i_block(block.pcb))
        return (block.pcb & 0x1F) == 0 && information.size <= T1_MAX_INFORMATION;
    if (t1_is_r_block(block.pcb))
        return (block.pcb & 0x2C) == 0 && information.size == 0;
    switch (block.pcb & ~T1_S_RESPONSE) {
    case T1_S_IFS:
        return information.size == 1 && information.data[0] != 0x00 && information.data[0] != 0xFF;
    case T1_S_WTX:
        return information.size == 1;
    case T1_S_RESYNCH:
    case T1_S_ABORT:
        return information.size == 0;
    default:
        return false;
    }
}

uint8_t t1_block_parse(struct bytes frame, bool crc, struct t1_block *block)
{
    struct cursor cursor = cursor_over(frame);
    uint8_t address = take_u8(&cursor);

    block->pcb = take_u8(&cursor);
    uint8_t length = take_u8(&cursor);
    block->information = take(&cursor, length);

    struct bytes covered = bytes_head(frame, PROLOGUE_SIZE + block->information.size);
    bool intact = false;

    if (crc)
        intact = take_be16(&cursor) == crc_of(covered);
    else
        intact = take_u8(&cursor) == bytes_xor(covered);
    if (cursor.overrun || cursor.rest.size > 0)
        return T1_R_OTHER_ERROR;
    if (!intact)
        return T1_R_CHECK_ERROR;
    return address == 0 && information_suits(*block) ? 0 : T1_R_OTHER_ERROR;
}
