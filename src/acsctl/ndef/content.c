#include "acsctl/ndef/content.h"

#include "acsctl/cli/output.h"

#include <stdlib.h>
#include <string.h>

enum {
    IS_UTF16 = 0x80,
    LANGUAGE_SIZE_MASK = 0x3F,
};

json_t *ndef_name(struct bytes name)
{
    char text[4 * (UINT8_MAX + 2)];

    text_escape(text, sizeof(text), name);
    return json_text(text);
}

/* Some writers pad with NULs. One within the text would cut it short in most programs. */
static json_t *utf8_string(const char *prefix, struct bytes text)
{
    while (text.size > 0 && text.data[text.size - 1] == 0)
        text.size--;
    if (text.size == 0)
        return json_string(prefix);
    if (memchr(text.data, 0, text.size) != NULL)
        return NULL;
    return json_pack("s+%", prefix, (const char *)text.data, text.size);
}

static void put_utf8(struct buffer *out, uint32_t character)
{
    static const uint8_t leads[] = {0x00, 0xC0, 0xE0, 0xF0};
    int more = (character >= 0x80) + (character >= 0x800) + (character >= 0x10000);

    put_u8(out, (uint8_t)(leads[more] | character >> 6 * more));
    while (more-- > 0)
        put_u8(out, (uint8_t)(0x80 | (character >> 6 * more & 0x3F)));
}

/* Big-endian unless a mark says otherwise. A lone surrogate makes UTF-8 that is not valid. */
static json_t *utf16_string(struct bytes text)
{
    bool little = bytes_start_with(text, BYTES(0xFF, 0xFE));
    bool marked = little || bytes_start_with(text, BYTES(0xFE, 0xFF));
    uint16_t (*take_unit)(struct cursor *) = little ? take_le16 : take_be16;
    struct cursor units = cursor_over(bytes_after(text, marked ? 2 : 0));
    struct buffer utf8 = {.data = allocate(text.size, 2), .capacity = 2 * text.size};

    while (units.rest.size >= 2) {
        uint32_t character = take_unit(&units);
        struct cursor ahead = units;
        uint32_t low = take_unit(&ahead);

        if ((character & 0xFC00) == 0xD800 && (low & 0xFC00) == 0xDC00) {
            character = 0x10000 + ((character & 0x3FF) << 10 | (low & 0x3FF));
            units = ahead;
        }
        put_utf8(&utf8, character);
    }

    json_t *string = units.rest.size == 0 ? utf8_string("", buffer_bytes(&utf8)) : NULL;

    free(utf8.data);
    return string;
}

json_t *ndef_url_content(const char *prefix, struct bytes rest)
{
    json_t *url = utf8_string(prefix, rest);

    return url != NULL ? json_pack("{s:s, s:o}", "kind", "url", "url", url) : NULL;
}

json_t *ndef_text_content(struct bytes payload)
{
    struct cursor fields = cursor_over(payload);
    uint8_t status = take_u8(&fields);
    struct bytes language = take(&fields, status & LANGUAGE_SIZE_MASK);

    if (fields.overrun)
        return NULL;

    json_t *text = status & IS_UTF16 ? utf16_string(fields.rest) : utf8_string("", fields.rest);

    if (text == NULL)
        return NULL;
    return json_pack("{s:s, s:o, s:o, s:s}", "kind", "text", "text", text, "language",
                     ndef_name(language), "encoding", status & IS_UTF16 ? "UTF-16" : "UTF-8");
}
