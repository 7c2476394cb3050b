/*
 * Bytes that know their length. Reading past the end of a cursor and writing past the end of a
 * buffer are remembered rather than reported, so a parser or a builder checks once, at its end.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
/* Makes `item` point to each of the array's first `count` items in turn. */
#define FOR_EACH(item, array, count)                                                               \
    for (__typeof__((array)[0]) *(item) = (array); (item) != NULL && (item) < (array) + (count);   \
         (item)++)

static inline size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline size_t larger(size_t a, size_t b)
{
    return a > b ? a : b;
}

struct bytes {
    const uint8_t *data;
    size_t size;
};

#define NO_BYTES ((struct bytes){NULL, 0})
#define BYTES_OF(array) ((struct bytes){(array), sizeof(array)})
#define BYTES(...)                                                                                 \
    ((struct bytes){(const uint8_t[]){__VA_ARGS__}, sizeof((uint8_t[]){__VA_ARGS__})})

bool bytes_equal(struct bytes a, struct bytes b);
bool bytes_start_with(struct bytes bytes, struct bytes prefix);
uint8_t bytes_xor(struct bytes bytes);
/* Big-endian, of up to eight bytes. */
uint64_t bytes_number(struct bytes bytes);
/* The first `count` bytes, and those after them. A count past the end is cut down. */
struct bytes bytes_head(struct bytes bytes, size_t count);
struct bytes bytes_after(struct bytes bytes, size_t count);

struct cursor {
    struct bytes rest;
    bool overrun;
};

static inline struct cursor cursor_over(struct bytes bytes)
{
    return (struct cursor){.rest = bytes};
}

/* Past the end these give no bytes, or zero. */
struct bytes take(struct cursor *cursor, size_t count);
uint8_t take_u8(struct cursor *cursor);
uint16_t take_le16(struct cursor *cursor);
uint16_t take_be16(struct cursor *cursor);
uint32_t take_le32(struct cursor *cursor);

struct buffer {
    uint8_t *data;
    size_t capacity;
    size_t size;
    bool overflow;
};

#define BUFFER_OVER(array) ((struct buffer){.data = (array), .capacity = sizeof(array)})

/* An empty buffer with room of its own, which lasts as long as the enclosing block. */
#define BUFFER_OF(room) ((struct buffer){.data = (uint8_t[room]){0}, .capacity = (room)})

static inline struct bytes buffer_bytes(const struct buffer *buffer)
{
    return (struct bytes){buffer->data, buffer->size};
}

void put(struct buffer *buffer, struct bytes bytes);
void put_u8(struct buffer *buffer, uint8_t value);
void put_le16(struct buffer *buffer, uint16_t value);
void put_be16(struct buffer *buffer, uint16_t value);
void put_le32(struct buffer *buffer, uint32_t value);
void put_be32(struct buffer *buffer, uint32_t value);
/* Both zero what they remove, since it may have been a PIN or a key. */
void buffer_wipe(struct buffer *buffer);
void buffer_consume(struct buffer *buffer, size_t count);

/* For a buffer whose data is from malloc. Wipes it first. */
void buffer_free(struct buffer *buffer);
