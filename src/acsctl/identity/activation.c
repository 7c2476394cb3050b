/* What a card of ISO 14443 has said while the reader activated it. */
#include "acsctl/identity/identity.h"

#define APDU_GET_ATS BYTES(0xFF, 0xCA, 0x01, 0x00, 0x00)

enum {
    ATQB_SIZE = 12,
    ATQB_START = 0x50,
};

/* Firmware without the command may answer something else, so the UID must be in its place. */
static void add_anticollision(const struct tag *tag, json_t *result)
{
    struct cursor fields = cursor_over(tag->reply);
    uint16_t atqa = take_le16(&fields);
    struct bytes uid = take(&fields, tag->uid_size);
    struct bytes sak = take(&fields, 1);

    if (tag->reply.size == ATQB_SIZE && tag->reply.data[0] == ATQB_START) {
        json_object_set_new(result, "atqb", json_hex(tag->reply));
    } else if (!fields.overrun && fields.rest.size == 0 && bytes_equal(uid, tag_uid(tag))) {
        /* Data sheets print its high byte first. */
        json_object_set_new(result, "atqa", json_hex(BYTES((uint8_t)(atqa >> 8), (uint8_t)atqa)));
        json_object_set_new(result, "sak", json_hex(sak));
    }
}

void activation_describe(struct tag *tag, json_t *result)
{
    struct bytes command = tag_reader(tag)->activation_command;
    struct error error = tag->error;

    json_object_update_new(result, json_pack("{s:n, s:n, s:n, s:n}", "atqa", "sak", "ats", "atqb"));
    if (tag->kind == &type3_kind || tag->kind == &type5_kind)
        return;
    if (command.size > 0 && tag_command(tag, command))
        add_anticollision(tag, result);
    if (tag->kind == &type4_kind && tag_command(tag, APDU_GET_ATS) && tag->reply.size > 0)
        json_object_set_new(result, "ats", json_hex(tag->reply));
    if (!tag->lost)
        tag->error = error;
}

void activation_print(const json_t *result)
{
    static const struct {
        const char *label;
        const char *key;
    } members[] = {{"ATQA", "atqa"}, {"SAK", "sak"}, {"ATS", "ats"}, {"ATQB", "atqb"}};

    for (size_t i = 0; i < COUNT_OF(members); i++) {
        const char *hex = member_text(result, members[i].key, NULL);

        if (hex != NULL)
            print_line("  %-10s%s", members[i].label, hex);
    }
}
