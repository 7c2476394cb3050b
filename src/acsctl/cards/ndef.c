#include "acsctl/cards/ndef.h"

#include "base/text.h"

enum {
    ONLY_WELL_KNOWN_RECORD = 0xC1,
    SHORT_RECORD = 0x10,
    MESSAGE_TLV = 0x03,
    TERMINATOR_TLV = 0xFE,
    LONG_LENGTH_FOLLOWS = 0xFF,
    VERSION_1_0 = 0x10,
};

static void put_record(struct buffer *out, uint8_t type, struct bytes head, struct bytes body)
{
    size_t size = head.size + body.size;

    put(out, BYTES(ONLY_WELL_KNOWN_RECORD | (size <= UINT8_MAX ? SHORT_RECORD : 0), 1));
    if (size <= UINT8_MAX)
        put_u8(out, (uint8_t)size);
    else
        put_be32(out, (uint32_t)size);
    put_u8(out, type);
    put(out, head);
    put(out, body);
}

void ndef_put_url(struct buffer *out, const char *url)
{
    /* In the order of their codes, from 1. */
    static const char *const prefixes[] = {"http://www.", "https://www.", "http://",
                                           "https://",    "tel:",         "mailto:"};
    struct bytes rest = text_bytes(url);
    uint8_t code = 0;

    for (size_t i = 0; i < COUNT_OF(prefixes) && code == 0; i++) {
        if (bytes_start_with(rest, text_bytes(prefixes[i]))) {
            rest = bytes_after(rest, text_bytes(prefixes[i]).size);
            code = (uint8_t)(i + 1);
        }
    }
    put_record(out, 'U', BYTES(code), rest);
}

void ndef_put_text(struct buffer *out, const char *text)
{
    put_record(out, 'T', BYTES(2, 'e', 'n'), text_bytes(text));
}

void ndef_put_type2_memory(struct buffer *out, struct bytes message, size_t data_size)
{
    put(out, BYTES(0xE1, VERSION_1_0, (uint8_t)(data_size / 8), 0x00, MESSAGE_TLV));
    if (message.size < LONG_LENGTH_FOLLOWS) {
        put_u8(out, (uint8_t)message.size);
    } else {
        put_u8(out, LONG_LENGTH_FOLLOWS);
        put_be16(out, (uint16_t)message.size);
    }
    put(out, message);
    put_u8(out, TERMINATOR_TLV);
}

void ndef_put_type3_memory(struct buffer *out, struct bytes message, uint16_t blocks)
{
    uint16_t sum = 0;

    put(out, BYTES(VERSION_1_0, 1, 1)); /* One block for each read and each write. */
    put_be16(out, blocks);
    put(out, BYTES(0, 0, 0, 0, 0x00, 0x01, 0x00)); /* No write under way; writable. */
    put_be16(out, (uint16_t)message.size);
    for (size_t i = 0; i < out->size; i++)
        sum = (uint16_t)(sum + out->data[i]);
    put_be16(out, sum);
    put(out, message);
}
