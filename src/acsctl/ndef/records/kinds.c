#include "acsctl/ndef/records/kinds.h"

#include "common/base/text_file.h"

#define LIST_RECORD_KIND(kind) &kind##_record,
const struct record_kind *const record_kinds[] = {RECORD_KINDS(LIST_RECORD_KIND) NULL};

struct text record_usage(const struct record_kind *kind)
{
    return text_of("%s%s%s%s", kind->name, kind->value_name != NULL ? " " : "",
                   kind->value_name != NULL ? kind->value_name : "",
                   kind->takes_file ? " FILE" : "");
}

int record_argument_count(const struct record_kind *kind)
{
    int count = 0;

    if (kind->value_name != NULL)
        count++;
    if (kind->takes_file)
        count++;
    return count;
}

const struct record_kind *record_kind_named(const char *name)
{
    FOR_EACH_KIND (kind) {
        if (kind->build != NULL && text_same_name(kind->name, name))
            return kind;
    }
    return NULL;
}

void record_kinds_explain(void)
{
    printf("\nRecords:\n");
    FOR_EACH_WRITABLE_KIND (kind)
        help_print_row(record_usage(kind).text, kind->help);
}

void record_kinds_complete(char *const *args, int count)
{
    int at = 0;

    while (at < count) {
        const struct record_kind *kind = record_kind_named(args[at]);

        if (kind == NULL)
            return;
        at += 1 + record_argument_count(kind);
    }
    if (at > count)
        return;
    FOR_EACH_WRITABLE_KIND (kind)
        print_line("%s", kind->name);
}

static void print_record(const json_t *record, int indent)
{
    const char *payload = member_text(record, "payload", "");

    FOR_EACH_KIND (kind) {
        const char *text = kind->member != NULL ? member_text(record, kind->member, NULL) : NULL;

        if (kind->print != NULL && kind->print(record, indent))
            return;
        if (text != NULL) {
            print_line("%*s%s %s", indent, "", kind->name, text);
            return;
        }
    }
    print_line("%*s%s %s%s%s", indent, "", member_text(record, "kind", ""),
               member_text(record, "type", "-"), payload[0] != '\0' ? " " : "", payload);
}

void ndef_print(const json_t *records, int indent)
{
    FOR_EACH_ITEM (record, records)
        print_record(record, indent);
}

bool record_content_to_utf8(struct buffer *content)
{
    struct buffer utf8 = buffer_new(2 * content->size + 1);
    bool is_whole = text_file_decode(buffer_bytes(content), &utf8);

    if (!is_whole || bytes_equal(buffer_bytes(content), buffer_bytes(&utf8))) {
        buffer_free(&utf8);
        return false;
    }
    buffer_free(content);
    *content = utf8;
    return true;
}
