#include "acsctl/nfc/ndef/record.h"

#include "common/base/text.h"

/* clang-format off */
static const char *const uri_prefixes[] = {
    "", "http://www.", "https://www.", "http://", "https://", "tel:", "mailto:",
    "ftp://anonymous:anonymous@", "ftp://ftp.", "ftps://", "sftp://", "smb://", "nfs://", "ftp://",
    "dav://", "news:", "telnet://", "imap:", "rtsp://", "urn:", "pop:", "sip:", "sips:", "tftp:",
    "btspp://", "btl2cap://", "btgoep://", "tcpobex://", "irdaobex://", "file://", "urn:epc:id:",
    "urn:epc:tag:", "urn:epc:pat:", "urn:epc:raw:", "urn:epc:", "urn:nfc:",
};
/* clang-format on */

const char *ndef_uri_prefix(uint8_t code)
{
    return code < COUNT_OF(uri_prefixes) ? uri_prefixes[code] : "";
}

uint8_t ndef_uri_code(struct bytes uri)
{
    size_t best = 0;

    for (size_t code = 1; code < COUNT_OF(uri_prefixes); code++) {
        struct bytes prefix = text_bytes(uri_prefixes[code]);

        if (bytes_start_with(uri, prefix) && prefix.size > text_bytes(uri_prefixes[best]).size)
            best = code;
    }
    return (uint8_t)best;
}

bool ndef_take_record(struct cursor *message, struct ndef_record *record)
{
    record->flags = take_u8(message);

    size_t type_size = take_u8(message);
    size_t payload_size = 0;

    for (int left = record->flags & SHORT_RECORD ? 1 : 4; left > 0; left--)
        payload_size = payload_size << 8 | take_u8(message);

    size_t id_size = record->flags & HAS_ID ? take_u8(message) : 0;

    record->type = take(message, type_size);
    record->id = take(message, id_size);
    record->payload = take(message, payload_size);
    return !message->overrun;
}

void ndef_put_record(struct buffer *out, const struct ndef_record *record)
{
    bool is_short = record->payload.size <= UINT8_MAX;

    put_u8(out, (uint8_t)((record->flags & ~(SHORT_RECORD | HAS_ID)) |
                          (is_short ? SHORT_RECORD : 0) | (record->id.size > 0 ? HAS_ID : 0)));
    put_u8(out, (uint8_t)record->type.size);
    if (is_short)
        put_u8(out, (uint8_t)record->payload.size);
    else
        put_be32(out, (uint32_t)record->payload.size);
    if (record->id.size > 0)
        put_u8(out, (uint8_t)record->id.size);
    put(out, record->type);
    put(out, record->id);
    put(out, record->payload);
}
