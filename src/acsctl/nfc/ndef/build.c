#include "acsctl/nfc/ndef/build.h"

#include "acsctl/cli/output.h"
#include "acsctl/nfc/ndef/record.h"

#include <stdlib.h>
#include <string.h>

const char *ndef_text_error(const char *text)
{
    json_t *as_utf8 = json_string(text);
    const char *reason = as_utf8 == NULL ? "is not UTF-8" : NULL;

    json_decref(as_utf8);
    return reason;
}

const char *ndef_url_error(const char *url)
{
    if (url[strspn(url, " ")] == '\0')
        return "is empty";
    for (const uint8_t *at = (const uint8_t *)url; *at != '\0'; at++) {
        bool is_c1 = at[0] == 0xC2 && at[1] >= 0x80 && at[1] <= 0x9F;

        if (*at < ' ' || *at == 0x7F || is_c1)
            return "holds a control character";
    }
    return ndef_text_error(url);
}

const char *ndef_mime_type_error(const char *type)
{
    const char *slash = strchr(type, '/');

    for (const uint8_t *at = (const uint8_t *)type; *at != '\0'; at++) {
        if (*at < ' ' || *at > '~')
            return "is not plain ASCII";
    }
    if (slash == NULL || slash == type || slash[1] == '\0')
        return "is not of the form text/plain";
    return strlen(type) > UINT8_MAX ? "is longer than 255 characters" : NULL;
}

/* Lets the message go on. Returns the flag that its next record needs. */
static uint8_t reopen(struct buffer *message)
{
    struct cursor rest = cursor_over(buffer_bytes(message));
    struct ndef_record record;

    for (size_t at = 0; ndef_take_record(&rest, &record); at = message->size - rest.rest.size)
        message->data[at] &= (uint8_t)~MESSAGE_ENDS;
    return message->size == 0 ? MESSAGE_BEGINS : 0;
}

static void add(struct buffer *out, enum tnf tnf, const char *type, struct bytes head,
                struct bytes body)
{
    size_t size = head.size + body.size;
    struct buffer payload = {.data = allocate(size, 1), .capacity = size};

    put(&payload, head);
    put(&payload, body);
    ndef_put_record(
        out, &(struct ndef_record){.flags = (uint8_t)(reopen(out) | MESSAGE_ENDS | (uint8_t)tnf),
                                   .type = text_bytes(type),
                                   .payload = buffer_bytes(&payload)});
    free(payload.data);
}

void ndef_add_url(struct buffer *out, const char *url)
{
    uint8_t code = ndef_uri_code(text_bytes(url));

    add(out, TNF_WELL_KNOWN, "U", BYTES(code), text_bytes(url + strlen(ndef_uri_prefix(code))));
}

void ndef_add_text(struct buffer *out, const char *text)
{
    add(out, TNF_WELL_KNOWN, "T", BYTES(2, 'e', 'n'), text_bytes(text));
}

void ndef_add_mime(struct buffer *out, const char *type, struct bytes content)
{
    add(out, TNF_MIME, type, NO_BYTES, content);
}

bool ndef_add_message(struct buffer *out, struct bytes message)
{
    struct cursor rest = cursor_over(message);
    struct ndef_record record = {0};
    uint8_t begins = reopen(out);
    size_t start = out->size;

    while (!(record.flags & MESSAGE_ENDS) && ndef_take_record(&rest, &record))
        continue;
    put(out, message);
    if (out->size > start)
        out->data[start] = (uint8_t)((out->data[start] & ~MESSAGE_BEGINS) | begins);
    return rest.rest.size == 0;
}
