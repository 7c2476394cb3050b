#include "acsctl/ndef/records/record.h"

#include "acsctl/cli/output.h"

#include <string.h>

bool ndef_take_record(struct cursor *message, struct ndef_record *record)
{
    record->flags = take_u8(message);

    size_t type_size = take_u8(message);
    size_t payload_size = (size_t)bytes_number(take(message, record->flags & SHORT_RECORD ? 1 : 4));
    size_t id_size = record->flags & HAS_ID ? take_u8(message) : 0;

    record->type = take(message, type_size);
    record->id = take(message, id_size);
    record->payload = take(message, payload_size);
    return !message->overrun;
}

/* Takes the end mark off the message's last record. Returns the flag that the next record needs. */
static uint8_t reopen(struct buffer *message)
{
    struct cursor rest = cursor_over(buffer_bytes(message));
    struct ndef_record record;

    for (size_t at = 0; ndef_take_record(&rest, &record); at = message->size - rest.rest.size)
        message->data[at] &= (uint8_t)~MESSAGE_ENDS;
    return message->size == 0 ? MESSAGE_BEGINS : 0;
}

void ndef_add_record(struct buffer *message, enum tnf tnf, const char *type, struct bytes head,
                     struct bytes body)
{
    size_t size = head.size + body.size;
    uint8_t flags = (uint8_t)(reopen(message) | MESSAGE_ENDS | (uint8_t)tnf);

    if (size <= UINT8_MAX) {
        put(message, BYTES((uint8_t)(flags | SHORT_RECORD), (uint8_t)strlen(type), (uint8_t)size));
    } else {
        put(message, BYTES(flags, (uint8_t)strlen(type)));
        put_be32(message, (uint32_t)size);
    }
    put(message, text_bytes(type));
    put(message, head);
    put(message, body);
}

struct bytes ndef_without_padding(struct bytes message)
{
    struct cursor rest = cursor_over(message);
    struct ndef_record record = {0};

    while (!(record.flags & MESSAGE_ENDS) && ndef_take_record(&rest, &record))
        continue;
    return bytes_head(message, message.size - rest.rest.size);
}

void ndef_add_message(struct buffer *message, struct bytes other)
{
    uint8_t begins = reopen(message);
    size_t start = message->size;

    put(message, other);
    if (message->size > start)
        message->data[start] = (uint8_t)((message->data[start] & ~MESSAGE_BEGINS) | begins);
}

bool ndef_record_is(const struct ndef_record *record, enum tnf tnf, const char *type)
{
    return (record->flags & TNF_MASK) == tnf && bytes_equal(record->type, text_bytes(type));
}

json_t *ndef_name(struct bytes name)
{
    char text[4 * (UINT8_MAX + 2)];

    text_escape(text, sizeof(text), name);
    return json_text(text);
}

/* Some writers pad with NULs. A NUL within the text would cut it short in most programs. */
json_t *ndef_string(const char *prefix, struct bytes text)
{
    while (text.size > 0 && text.data[text.size - 1] == 0)
        text.size--;
    if (text.size == 0)
        return json_string(prefix);
    if (memchr(text.data, 0, text.size) != NULL)
        return NULL;
    return json_pack("s+%", prefix, (const char *)text.data, text.size);
}

bool is_utf8(struct bytes text)
{
    json_auto_t *string = ndef_string("", text);

    return string != NULL;
}

bool has_control_character(struct bytes text, const char *allowed)
{
    for (size_t i = 0; i < text.size; i++) {
        uint8_t byte = text.data[i];
        bool is_c1 = i > 0 && text.data[i - 1] == 0xC2 && byte >= 0x80 && byte <= 0x9F;

        if (byte == 0 || byte == 0x7F || is_c1 || (byte < ' ' && strchr(allowed, byte) == NULL))
            return true;
    }
    return false;
}
