#include "common/base/text_file.h"

#include "common/base/text.h"

#include <errno.h>
#include <stdlib.h>

#define UTF8_BYTE_ORDER_MARK BYTES(0xEF, 0xBB, 0xBF)
#define UTF16LE_BYTE_ORDER_MARK BYTES(0xFF, 0xFE)
#define UTF16BE_BYTE_ORDER_MARK BYTES(0xFE, 0xFF)
#define NO_BREAK_SPACE BYTES(0xC2, 0xA0)

int file_read_stream(FILE *stream, size_t limit, struct buffer *content)
{
    *content = (struct buffer){.data = calloc(limit + 2, 1), .capacity = limit + 1};
    if (content->data == NULL)
        return ENOMEM;
    content->size = fread(content->data, 1, content->capacity, stream);
    if (ferror(stream))
        return errno;
    return content->size > limit ? EFBIG : 0;
}

int file_read(const char *path, size_t limit, struct buffer *content)
{
    FILE *stream = fopen(path, "rbe");

    *content = (struct buffer){0};
    if (stream == NULL)
        return errno;

    int error = file_read_stream(stream, limit, content);

    (void)fclose(stream);
    return error;
}

bool text_file_decode(struct bytes content, struct buffer *utf8)
{
    if (bytes_start_with(content, UTF16LE_BYTE_ORDER_MARK))
        return text_from_utf16(bytes_after(content, UTF16LE_BYTE_ORDER_MARK.size), true, utf8);
    if (bytes_start_with(content, UTF16BE_BYTE_ORDER_MARK))
        return text_from_utf16(bytes_after(content, UTF16BE_BYTE_ORDER_MARK.size), false, utf8);
    /* Without a byte-order mark, UTF-16 shows by the zero half of its first ASCII character. */
    if (content.size >= 2 && (content.data[0] == 0 || content.data[1] == 0)) {
        bool little_endian = content.data[1] == 0;

        return text_from_utf16(content, little_endian, utf8);
    }
    if (bytes_start_with(content, UTF8_BYTE_ORDER_MARK))
        content = bytes_after(content, UTF8_BYTE_ORDER_MARK.size);
    put(utf8, content);
    return true;
}

struct bytes text_file_take_line(struct bytes *rest)
{
    struct bytes line = {rest->data, 0};

    while (line.size < rest->size && line.data[line.size] != '\n' && line.data[line.size] != '\r')
        line.size++;
    *rest = bytes_after(*rest, line.size);
    *rest = bytes_after(*rest, bytes_start_with(*rest, text_bytes("\r\n")) ? 2 : 1);
    return line;
}

size_t text_file_blank_size(struct bytes text)
{
    if (text.size > 0 && (text.data[0] == ' ' || text.data[0] == '\t'))
        return 1;
    if (bytes_start_with(text, NO_BREAK_SPACE))
        return 2;
    /* Joining two files leaves the second one's byte-order mark in the middle. */
    return bytes_start_with(text, UTF8_BYTE_ORDER_MARK) ? 3 : 0;
}
