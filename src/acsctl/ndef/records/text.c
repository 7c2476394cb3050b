/* Text records. */
#include "acsctl/ndef/records/kinds.h"

#include <ctype.h>
#include <string.h>

enum {
    IS_UTF16 = 0x80,
    LANGUAGE_SIZE_MASK = 0x3F,
};

/* By RFC 5646 the first part has two or three letters, or is a lone i or x. */
static bool is_language_tag(const char *tag)
{
    size_t first = strcspn(tag, "-");
    size_t size = strlen(tag);

    for (size_t i = 0; i < size; i++) {
        if (!isalpha((uint8_t)tag[i]) &&
            (i < first || (!isdigit((uint8_t)tag[i]) && tag[i] != '-')))
            return false;
    }
    return first >= 1 && first <= 3 && size >= 2 && size <= LANGUAGE_SIZE_MASK &&
           tag[size - 1] != '-';
}

static bool build(struct buffer *message, const struct record_draft *draft, struct error *remark)
{
    const char *value = draft->value;
    const char *language = draft->option != NULL ? draft->option : "en";
    struct buffer head = BUFFER_OF(1 + LANGUAGE_SIZE_MASK);

    if (!is_language_tag(language))
        return error_set(remark, BAD_INPUT,
                         "--language takes a tag such as de or pt-BR, not \"%s\"",
                         EXCERPT(language));
    if (!is_utf8(text_bytes(value)))
        return error_set(remark, BAD_INPUT, "the text is not UTF-8");
    put_u8(&head, (uint8_t)strlen(language));
    put(&head, text_bytes(language));
    ndef_add_record(message, TNF_WELL_KNOWN, "T", buffer_bytes(&head), text_bytes(value));
    return true;
}

/* Big-endian unless a mark says otherwise. */
static json_t *utf16_string(struct bytes text)
{
    bool little = bytes_start_with(text, BYTES(0xFF, 0xFE));
    bool marked = little || bytes_start_with(text, BYTES(0xFE, 0xFF));
    struct buffer utf8 = buffer_new(2 * text.size);
    json_t *string = NULL;

    if (text_from_utf16(bytes_after(text, marked ? 2 : 0), little, &utf8))
        string = ndef_string("", buffer_bytes(&utf8));
    buffer_free(&utf8);
    return string;
}

static void decode(const struct ndef_record *record, json_t *object)
{
    struct cursor fields = cursor_over(record->payload);
    uint8_t status = take_u8(&fields);
    struct bytes language = take(&fields, status & LANGUAGE_SIZE_MASK);

    if (!ndef_record_is(record, TNF_WELL_KNOWN, "T") || fields.overrun)
        return;

    json_t *text = NULL;

    if (status & IS_UTF16)
        text = utf16_string(fields.rest);
    else
        text = ndef_string("", fields.rest);
    if (text != NULL)
        json_object_update_new(object, json_pack("{s:s, s:o, s:o, s:s}", "kind", "text", "text",
                                                 text, "language", ndef_name(language), "encoding",
                                                 status & IS_UTF16 ? "UTF-16" : "UTF-8"));
}

const struct record_kind text_record = {.name = "text",
                                        .value_name = "TEXT",
                                        .help = "plain text",
                                        .option = LANGUAGE_OPTION,
                                        .build = build,
                                        .decode = decode,
                                        .member = "text"};
