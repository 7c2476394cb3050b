#include "acsctl/nfc/ndef/content.h"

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

/* Big-endian unless a mark says otherwise. */
static json_t *utf16_string(struct bytes text)
{
    bool little = bytes_start_with(text, BYTES(0xFF, 0xFE));
    bool marked = little || bytes_start_with(text, BYTES(0xFE, 0xFF));
    struct buffer utf8 = {.data = allocate(text.size, 2), .capacity = 2 * text.size};
    json_t *string = text_from_utf16(bytes_after(text, marked ? 2 : 0), little, &utf8)
                         ? utf8_string("", buffer_bytes(&utf8))
                         : NULL;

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
