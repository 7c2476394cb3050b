/* What a MIFARE DESFire tells without a key. Its own commands go wrapped in APDUs. */
#include "acsctl/identity/identity.h"

#include <string.h>

#define GET_VERSION BYTES(0x90, 0x60, 0x00, 0x00, 0x00)
#define GET_NEXT_FRAME BYTES(0x90, 0xAF, 0x00, 0x00, 0x00)
#define SELECT_CARD_LEVEL BYTES(0x90, 0x5A, 0x00, 0x00, 3, 0x00, 0x00, 0x00, 0x00)
#define GET_APPLICATION_IDS BYTES(0x90, 0x6A, 0x00, 0x00, 0x00)

enum {
    SW_DONE = 0x9100,
    SW_MORE_FRAMES = 0x91AF,
    /* The largest card has room for fewer applications than this holds. */
    MAX_IDS_SIZE = 4096,
    MAX_VERSION_SIZE = 64,
    APPLICATION_ID_SIZE = 3,
    VENDOR_NXP = 0x04,
    /* The low half of the type. The high half tells a chip from an applet that plays one. */
    TYPE_DESFIRE = 0x01,
    TYPE_DESFIRE_LIGHT = 0x08,
    /* 1 MiB. */
    LARGEST_SIZE_CODE = 0x28,
};

/* The hardware and the software each have one. */
struct version {
    uint8_t vendor;
    uint8_t type;
    uint8_t major;
    uint8_t minor;
    /* Twice the logarithm of the size, plus one if the card has more than that. */
    uint8_t size_code;
};

/* Joins the frames of the answer. */
static bool ask(struct tag *tag, struct bytes command, struct buffer *answer)
{
    tag_command(tag, command);
    while (tag->status_word == SW_MORE_FRAMES && tag->reply.size > 0 && !answer->overflow) {
        put(answer, tag->reply);
        tag_command(tag, GET_NEXT_FRAME);
    }
    put(answer, tag->reply);
    return tag->status_word == SW_DONE && !answer->overflow;
}

static struct version take_version(struct cursor *fields)
{
    struct version version;

    version.vendor = take_u8(fields);
    version.type = take_u8(fields) & 0x0F;
    take_u8(fields); /* The subtype. */
    version.major = take_u8(fields);
    version.minor = take_u8(fields);
    version.size_code = take_u8(fields);
    take_u8(fields); /* The protocol. */
    return version;
}

/* By NXP's AN10833. NULL for a chip that only shares the command, such as an NTAG 424 DNA. */
static const char *product_of(struct version hardware)
{
    if (hardware.vendor != VENDOR_NXP)
        return NULL;
    if (hardware.type == TYPE_DESFIRE_LIGHT)
        return "DESFire Light";
    if (hardware.type != TYPE_DESFIRE)
        return NULL;
    switch (hardware.major) {
    case 0x01:
        return "DESFire EV1";
    case 0x12:
    case 0x22:
        return "DESFire EV2";
    case 0x33:
        return "DESFire EV3";
    default:
        return "DESFire";
    }
}

static json_t *size_of(struct version hardware)
{
    if (hardware.size_code % 2 != 0 || hardware.size_code > LARGEST_SIZE_CODE)
        return json_null();
    return json_integer((json_int_t)1 << hardware.size_code / 2);
}

/* The card's owner can keep them behind the master key. */
static json_t *list_applications(struct tag *tag)
{
    struct buffer ids = BUFFER_OF(MAX_IDS_SIZE);

    if (!ask(tag, SELECT_CARD_LEVEL, &BUFFER_OF(1)))
        return json_null();
    if (!ask(tag, GET_APPLICATION_IDS, &ids) || ids.size % APPLICATION_ID_SIZE != 0)
        return json_null();

    json_t *list = json_array();

    for (const uint8_t *id = ids.data; id < ids.data + ids.size; id += APPLICATION_ID_SIZE)
        json_array_append_new(list, json_sprintf("%02X%02X%02X", id[2], id[1], id[0]));
    return list;
}

/*
 * No other card is sent its commands. An owner can change the ATS that names
 * it, but not the ATQA.
 */
static bool may_be_desfire(const struct tag *tag, const json_t *result)
{
    const char *atqa = member_text(result, "atqa", "");

    return tag->kind == &type4_kind && (strcmp(tag->name, "MIFARE DESFire") == 0 ||
                                        strcmp(atqa, "03 44") == 0 || strcmp(atqa, "03 04") == 0);
}

void desfire_describe(struct tag *tag, json_t *result)
{
    struct buffer answer = BUFFER_OF(MAX_VERSION_SIZE);

    json_object_set_new(result, "desfire", json_null());
    if (!may_be_desfire(tag, result) || !ask(tag, GET_VERSION, &answer))
        return;

    struct cursor fields = cursor_over(buffer_bytes(&answer));
    struct version hardware = take_version(&fields);
    struct version software = take_version(&fields);

    if (fields.overrun || product_of(hardware) == NULL)
        return;

    json_t *applications = list_applications(tag);

    json_object_set_new(result, "desfire",
                        json_pack("{s:s, s:o, s:o, s:o, s:o}", "product", product_of(hardware),
                                  "hardware", json_sprintf("%u.%u", hardware.major, hardware.minor),
                                  "software", json_sprintf("%u.%u", software.major, software.minor),
                                  "size", size_of(hardware), "applications", applications));
}

void desfire_print(const json_t *result)
{
    const json_t *desfire = json_object_get(result, "desfire");
    const json_t *applications = json_object_get(desfire, "applications");

    if (!json_is_object(desfire))
        return;
    print_line("  Version   %s, hardware %s, software %s", member_text(desfire, "product", ""),
               member_text(desfire, "hardware", ""), member_text(desfire, "software", ""));
    if (member_number(desfire, "size") > 0)
        print_line("  Memory    %d bytes", (int)member_number(desfire, "size"));
    if (json_array_size(applications) == 0)
        print_line("  Apps      %s", json_is_array(applications) ? "none" : "not told");
    FOR_EACH_ITEM (id, applications) {
        print_line("  App       %s", json_string_value(id));
    }
}
