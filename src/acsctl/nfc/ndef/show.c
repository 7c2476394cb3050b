#include "acsctl/nfc/ndef/show.h"

#include "acsctl/cli/output.h"

static void print_record(const json_t *record, int indent)
{
    const char *kind = member_text(record, "kind", "");
    const char *text = member_text(record, "url", member_text(record, "text", NULL));
    const char *payload = member_text(record, "payload", "");

    if (text != NULL)
        print_line("%*s%s %s", indent, "", kind, text);
    else if (json_object_get(record, "records") != NULL)
        print_line("%*s%s", indent, "", kind);
    else
        print_line("%*s%s %s%s%s", indent, "", kind, member_text(record, "type", "-"),
                   payload[0] != '\0' ? " " : "", payload);
}

/* NOLINTNEXTLINE(misc-no-recursion): ndef_parse bounds the depth. */
void ndef_print(const json_t *records, int indent)
{
    for (size_t i = 0; i < json_array_size(records); i++) {
        const json_t *record = json_array_get(records, i);

        print_record(record, indent);
        ndef_print(json_object_get(record, "records"), indent + 2);
    }
}
