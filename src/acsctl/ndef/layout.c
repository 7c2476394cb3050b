#include "acsctl/ndef/layout.h"

enum {
    SUMMED_SIZE = ATTRIBUTES_SIZE - 2,
    WRITE_UNDER_WAY = 0x0F,
    WRITABLE = 0x01,
};

void ndef_put_tlv_head(struct buffer *out, size_t message_size)
{
    put_u8(out, TLV_MESSAGE);
    if (message_size < LONG_LENGTH_FOLLOWS) {
        put_u8(out, (uint8_t)message_size);
    } else {
        put_u8(out, LONG_LENGTH_FOLLOWS);
        put_be16(out, (uint16_t)message_size);
    }
}

void ndef_put_type2_container(struct buffer *out, size_t data_size)
{
    put(out, BYTES(CONTAINER_MAGIC, VERSION_1_0, (uint8_t)(data_size / 8), 0x00));
}

static uint16_t sum_of(struct bytes bytes)
{
    uint16_t sum = 0;

    for (size_t i = 0; i < bytes.size; i++)
        sum = (uint16_t)(sum + bytes.data[i]);
    return sum;
}

void ndef_put_attributes(struct buffer *out, const struct type3_attributes *attributes)
{
    size_t start = out->size;

    put(out, BYTES(attributes->version, attributes->blocks_per_read, attributes->blocks_per_write));
    put_be16(out, attributes->blocks);
    put_be32(out, 0);
    put_u8(out, attributes->write_under_way ? WRITE_UNDER_WAY : 0);
    put_u8(out, attributes->writable ? WRITABLE : 0);
    put_u8(out, (uint8_t)(attributes->message_size >> 16));
    put_be16(out, (uint16_t)attributes->message_size);
    put_be16(out, sum_of(bytes_after(buffer_bytes(out), start)));
}

bool ndef_read_attributes(struct bytes block, struct type3_attributes *attributes)
{
    struct cursor fields = cursor_over(block);

    attributes->version = take_u8(&fields);
    attributes->blocks_per_read = take_u8(&fields);
    attributes->blocks_per_write = take_u8(&fields);
    attributes->blocks = take_be16(&fields);
    take(&fields, 4);
    attributes->write_under_way = take_u8(&fields) != 0;
    attributes->writable = take_u8(&fields) != 0;
    attributes->message_size = (uint32_t)bytes_number(take(&fields, 3));
    return take_be16(&fields) == sum_of(bytes_head(block, SUMMED_SIZE));
}
