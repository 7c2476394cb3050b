#include "acsctl/wallet/ber.h"

enum {
    TAG_GOES_ON = 0x1F,
    /* The other bits count the bytes that hold the length. */
    LONG_LENGTH = 0x80,
    MAX_LENGTH_SIZE = 2,
};

static bool take_object(struct cursor *objects, uint16_t *tag, struct bytes *value)
{
    *tag = take_u8(objects);
    if ((*tag & TAG_GOES_ON) == TAG_GOES_ON)
        *tag = (uint16_t)(*tag << 8 | take_u8(objects));

    size_t length = take_u8(objects);

    if (length > LONG_LENGTH + MAX_LENGTH_SIZE)
        return false;
    if (length >= LONG_LENGTH)
        length = (size_t)bytes_number(take(objects, length - LONG_LENGTH));
    *value = take(objects, length);
    return !objects->overrun;
}

bool ber_find(struct bytes objects, uint16_t tag, struct bytes *value)
{
    struct cursor cursor = cursor_over(objects);
    uint16_t found = 0;

    while (take_object(&cursor, &found, value)) {
        if (found == tag)
            return true;
    }
    return false;
}

void ber_put(struct buffer *objects, uint16_t tag, struct bytes value)
{
    put_be16(objects, tag);
    put_u8(objects, (uint8_t)value.size);
    put(objects, value);
}
