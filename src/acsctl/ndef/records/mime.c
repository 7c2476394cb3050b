/* MIME records, such as vCards. */
#include "acsctl/ndef/records/kinds.h"

#include "acsctl/cli/input.h"

#include <string.h>
#include <strings.h>
#include <unistd.h>

static bool is_text_type(const char *type)
{
    return strncasecmp(type, "text/", strlen("text/")) == 0 || strcasestr(type, "json") != NULL;
}

/* Phones take a text's bytes for plain UTF-8, and find no vCard behind a byte-order mark. */
static enum exit_code prepare(struct record_draft *draft)
{
    if (draft->content.size == 0)
        note("%.200s is empty, and so is its record", input_name(draft->path));
    else if (is_text_type(draft->value) && strcasestr(draft->value, "charset=utf-16") == NULL &&
             record_content_to_utf8(&draft->content))
        note("%.200s has a byte-order mark or is UTF-16, so it is written as plain UTF-8",
             input_name(draft->path));
    else if (is_text_type(draft->value) && strcasestr(draft->value, "charset=") == NULL &&
             !is_utf8(buffer_bytes(&draft->content)))
        note("%.200s is not UTF-8, so a phone may show wrong letters", input_name(draft->path));
    return DONE;
}

static const char *type_error(const char *type)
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

static bool build(struct buffer *message, const struct record_draft *draft, struct error *remark)
{
    const char *type = draft->value;
    struct bytes content = buffer_bytes(&draft->content);

    if (type_error(type) != NULL)
        return error_set(remark, BAD_INPUT, "the MIME type \"%s\" %s", EXCERPT(type),
                         type_error(type));
    ndef_add_record(message, TNF_MIME, type, NO_BYTES, content);
    return true;
}

static void decode(const struct ndef_record *record, json_t *object)
{
    if ((record->flags & TNF_MASK) == TNF_MIME && record->payload.size > 0 &&
        !has_control_character(record->payload, "\t\r\n"))
        json_object_set_new(object, "content", ndef_string("", record->payload));
}

/* A pipe gets one line of hex for each record, whatever the content. */
static bool print(const json_t *record, int indent)
{
    const char *content = member_text(record, "content", NULL);

    if (content == NULL || !isatty(STDOUT_FILENO))
        return false;
    print_line("%*s%s %s", indent, "", mime_record.name, member_text(record, "type", "-"));
    for (struct bytes rest = text_bytes(content); rest.size > 0;) {
        struct bytes line = text_file_take_line(&rest);

        print_line("%*s  %.*s", indent, "", (int)line.size, (const char *)line.data);
    }
    return true;
}

const struct record_kind mime_record = {.name = "mime",
                                        .value_name = "TYPE",
                                        .takes_file = true,
                                        .help = "a file's content, such as text/vcard",
                                        .prepare = prepare,
                                        .build = build,
                                        .decode = decode,
                                        .print = print};
