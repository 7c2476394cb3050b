#include "common/base/bytes.h"

#include <stdlib.h>
#include <string.h>

bool bytes_equal(struct bytes a, struct bytes b)
{
    return a.size == b.size && (a.size == 0 || memcmp(a.data, b.data, a.size) == 0);
}

bool bytes_start_with(struct bytes bytes, struct bytes prefix)
{
    return bytes_equal(bytes_head(bytes, prefix.size), prefix);
}

uint8_t bytes_xor(struct bytes bytes)
{
    uint8_t sum = 0;

    for (size_t i = 0; i < bytes.size; i++)
        sum ^= bytes.data[i];
    return sum;
}

uint64_t bytes_number(struct bytes bytes)
{
    uint64_t number = 0;

    for (size_t i = 0; i < bytes.size; i++)
        number = number << 8 | bytes.data[i];
    return number;
}

struct bytes bytes_head(struct bytes bytes, size_t count)
{
    return count < bytes.size ? (struct bytes){bytes.data, count} : bytes;
}

struct bytes bytes_after(struct bytes bytes, size_t count)
{
    return count < bytes.size ? (struct bytes){bytes.data + count, bytes.size - count} : NO_BYTES;
}

struct bytes take(struct cursor *cursor, size_t count)
{
    struct bytes taken = bytes_head(cursor->rest, count);

    cursor->rest = bytes_after(cursor->rest, count);
    if (taken.size == count)
        return taken;
    cursor->overrun = true;
    return NO_BYTES;
}

uint8_t take_u8(struct cursor *cursor)
{
    struct bytes one = take(cursor, 1);

    return one.size > 0 ? one.data[0] : 0;
}

uint16_t take_le16(struct cursor *cursor)
{
    uint8_t low = take_u8(cursor);
    uint8_t high = take_u8(cursor);

    return (uint16_t)(high << 8 | low);
}

uint16_t take_be16(struct cursor *cursor)
{
    uint8_t high = take_u8(cursor);
    uint8_t low = take_u8(cursor);

    return (uint16_t)(high << 8 | low);
}

uint32_t take_le32(struct cursor *cursor)
{
    uint16_t low = take_le16(cursor);
    uint16_t high = take_le16(cursor);

    return (uint32_t)high << 16 | low;
}

void put(struct buffer *buffer, struct bytes bytes)
{
    if (bytes.size > buffer->capacity - buffer->size) {
        buffer->overflow = true;
    } else if (bytes.size > 0) {
        memcpy(buffer->data + buffer->size, bytes.data, bytes.size);
        buffer->size += bytes.size;
    }
}

void put_u8(struct buffer *buffer, uint8_t value)
{
    put(buffer, (struct bytes){&value, 1});
}

void put_le16(struct buffer *buffer, uint16_t value)
{
    put(buffer, BYTES((uint8_t)value, (uint8_t)(value >> 8)));
}

void put_be16(struct buffer *buffer, uint16_t value)
{
    put(buffer, BYTES((uint8_t)(value >> 8), (uint8_t)value));
}

void put_le32(struct buffer *buffer, uint32_t value)
{
    put_le16(buffer, (uint16_t)value);
    put_le16(buffer, (uint16_t)(value >> 16));
}

void put_be32(struct buffer *buffer, uint32_t value)
{
    put_be16(buffer, (uint16_t)(value >> 16));
    put_be16(buffer, (uint16_t)value);
}

void buffer_wipe(struct buffer *buffer)
{
    if (buffer->size > 0)
        explicit_bzero(buffer->data, buffer->size);
    buffer->size = 0;
    buffer->overflow = false;
}

void buffer_free(struct buffer *buffer)
{
    buffer_wipe(buffer);
    free(buffer->data);
    *buffer = (struct buffer){0};
}

void buffer_consume(struct buffer *buffer, size_t count)
{
    size_t kept = buffer->size - count;

    memmove(buffer->data, buffer->data + count, kept);
    explicit_bzero(buffer->data + kept, count);
    buffer->size = kept;
}
