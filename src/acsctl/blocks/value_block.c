#include "acsctl/blocks/value_block.h"

#include "acsctl/memory/sectors.h"

enum {
    ADDRESS_AT = 12,
};

void value_block_put(struct buffer *content, struct value_block block)
{
    uint32_t bits = (uint32_t)block.value;
    uint8_t inverse_address = (uint8_t)~block.address;

    put_le32(content, bits);
    put_le32(content, ~bits);
    put_le32(content, bits);
    put(content, BYTES(block.address, inverse_address, block.address, inverse_address));
}

bool value_block_parse(struct bytes content, struct value_block *block)
{
    struct cursor value = cursor_over(content);
    struct cursor address = cursor_over(bytes_after(content, ADDRESS_AT));
    struct buffer valid = BUFFER_OF(CLASSIC_BLOCK_SIZE);

    block->value = (int32_t)take_le32(&value);
    block->address = take_u8(&address);
    value_block_put(&valid, *block);
    return bytes_equal(content, buffer_bytes(&valid));
}
