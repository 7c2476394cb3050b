#include "acsctl/families/family.h"

#include "common/base/text.h"

bool reply_unwrap(struct bytes reply, struct bytes *data)
{
    struct cursor cursor = cursor_over(reply);
    bool marked = take_be16(&cursor) == 0xE100;

    take(&cursor, 2); /* P1 and P2, which the manuals print as 00 00, 01 00 and 00 03. */

    uint8_t size = take_u8(&cursor);

    *data = take(&cursor, size);
    return marked && !cursor.overrun && cursor.rest.size == 0;
}

bool reply_strip(struct buffer *reply, size_t size)
{
    struct bytes data;

    if (!reply_unwrap(buffer_bytes(reply), &data))
        return false;
    if (size != ANY_SIZE && data.size != size)
        return false;
    buffer_consume(reply, reply->size - data.size);
    return true;
}

void reply_text(struct bytes data, char *text, size_t capacity)
{
    while (data.size > 0 && (data.data[data.size - 1] == '\0' || data.data[data.size - 1] == ' '))
        data.size--;
    text_escape(text, capacity, data);
}

struct bytes reply_firmware_version(const struct family_table *table, struct bytes reply)
{
    struct bytes version = NO_BYTES;

    if (table->firmware_prefix.size == 0)
        return reply_unwrap(reply, &version) ? version : NO_BYTES;
    if (!bytes_start_with(reply, table->firmware_prefix))
        return NO_BYTES;
    return bytes_after(reply, table->firmware_prefix.size);
}
