/* Wi-Fi credentials, as the configuration token of Wi-Fi Protected Setup, which Android reads. */
#include "acsctl/ndef/records/kinds.h"

#include "acsctl/cli/input.h"
#include "common/base/text_file.h"

#include <errno.h>
#include <string.h>

#define WIFI_TYPE "application/vnd.wfa.wsc"

enum attribute {
    AUTHENTICATION = 0x1003,
    CREDENTIAL = 0x100E,
    ENCRYPTION = 0x100F,
    MAC_ADDRESS = 0x1020,
    NETWORK_INDEX = 0x1026,
    NETWORK_KEY = 0x1027,
    SSID = 0x1045,
};

enum {
    AUTHENTICATION_OPEN = 0x01,
    AUTHENTICATION_WPA2_PERSONAL = 0x20,
    ENCRYPTION_NONE = 0x01,
    ENCRYPTION_AES = 0x08,
    MAX_SSID_SIZE = 32,
    MIN_PASSPHRASE_SIZE = 8,
    /* That is the key itself in hex. A passphrase is shorter. */
    HEX_KEY_SIZE = 64,
    MAX_FILE_SIZE = 1024,
};

/* No error names the file, since `--passphrase SECRET` is taken for `--passphrase-file SECRET`. */
static enum exit_code read_file(const char *path, struct buffer *content)
{
    int failure = 0;

    if (is_dash(path))
        failure = file_read_stream(stdin, MAX_FILE_SIZE, content);
    else
        failure = file_read(path, MAX_FILE_SIZE, content);
    if (failure == EFBIG)
        return fail(BAD_INPUT, "the passphrase file is larger than 1 KiB");
    if (failure != 0)
        return fail(BAD_INPUT, "the file of --passphrase-file cannot be read: %s",
                    strerror(failure));
    return DONE;
}

static enum exit_code prepare(struct record_draft *draft)
{
    struct buffer *text = &draft->content;

    if (draft->option == NULL)
        return DONE;
    if (read_file(draft->option, text) != DONE)
        return BAD_INPUT;
    record_content_to_utf8(text);

    char *line_end = (char *)text->data + strcspn((const char *)text->data, "\r\n");
    size_t rest = text->size - (size_t)(line_end - (char *)text->data);

    /* Blank lines may follow the passphrase. */
    if (strspn(line_end, "\r\n\t ") == rest)
        text->size -= rest;

    bool is_key = text->size == HEX_KEY_SIZE &&
                  strspn((const char *)text->data, "0123456789abcdefABCDEF") == HEX_KEY_SIZE;

    if (has_control_character(buffer_bytes(text), "") || !is_utf8(buffer_bytes(text)) ||
        text->size < MIN_PASSPHRASE_SIZE || (text->size >= HEX_KEY_SIZE && !is_key))
        return fail(BAD_INPUT, "the passphrase file must hold one line of UTF-8: a passphrase of 8 "
                               "to 63 bytes, or 64 hex digits");
    if (text->data[0] == ' ' || text->data[text->size - 1] == ' ')
        note("the passphrase starts or ends with a space, which is kept");
    return DONE;
}

static void put_attribute(struct buffer *out, enum attribute attribute, struct bytes value)
{
    put_be16(out, (uint16_t)attribute);
    put_be16(out, (uint16_t)value.size);
    put(out, value);
}

static bool build(struct buffer *message, const struct record_draft *draft, struct error *remark)
{
    const char *ssid = draft->value;
    struct bytes passphrase = buffer_bytes(&draft->content);
    struct buffer credential = BUFFER_OF(UINT8_MAX);
    bool is_open = passphrase.size == 0;

    if (ssid[0] == '\0' || strlen(ssid) > MAX_SSID_SIZE || !is_utf8(text_bytes(ssid)))
        return error_set(remark, BAD_INPUT, "a network's name has 1 to 32 bytes of UTF-8");
    put_attribute(&credential, NETWORK_INDEX, BYTES(1));
    put_attribute(&credential, SSID, text_bytes(ssid));
    put_attribute(&credential, AUTHENTICATION,
                  BYTES(0, is_open ? AUTHENTICATION_OPEN : AUTHENTICATION_WPA2_PERSONAL));
    put_attribute(&credential, ENCRYPTION, BYTES(0, is_open ? ENCRYPTION_NONE : ENCRYPTION_AES));
    put_attribute(&credential, NETWORK_KEY, passphrase);
    put_attribute(&credential, MAC_ADDRESS, BYTES(0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF));
    ndef_add_record(message, TNF_MIME, WIFI_TYPE,
                    BYTES(CREDENTIAL >> 8, CREDENTIAL & 0xFF, 0, (uint8_t)credential.size),
                    buffer_bytes(&credential));
    buffer_wipe(&credential);
    return true;
}

static struct bytes find_attribute(struct bytes attributes, enum attribute wanted)
{
    for (struct cursor rest = cursor_over(attributes); rest.rest.size > 0 && !rest.overrun;) {
        uint16_t attribute = take_be16(&rest);
        struct bytes value = take(&rest, take_be16(&rest));

        if (attribute == wanted)
            return value;
    }
    return NO_BYTES;
}

bool wifi_may_be_in(struct bytes memory)
{
    /* A shorter message may have overwritten the type, but not the attributes around the key. */
    struct bytes signs[] = {text_bytes(WIFI_TYPE), BYTES(NETWORK_KEY >> 8, NETWORK_KEY & 0xFF, 0),
                            BYTES(MAC_ADDRESS >> 8, MAC_ADDRESS & 0xFF, 0, 6)};

    if (memory.size == 0)
        return false;
    FOR_EACH (sign, signs, COUNT_OF(signs)) {
        if (memmem(memory.data, memory.size, sign->data, sign->size) != NULL)
            return true;
    }
    return false;
}

static json_t *text_or_escaped(struct bytes text)
{
    if (text.size > 0 && is_utf8(text))
        return ndef_string("", text);
    return ndef_name(text);
}

static void decode(const struct ndef_record *record, json_t *object)
{
    struct bytes credential = find_attribute(record->payload, CREDENTIAL);
    struct bytes key = find_attribute(credential, NETWORK_KEY);

    if (!ndef_record_is(record, TNF_MIME, WIFI_TYPE) || credential.size == 0)
        return;
    json_object_set_new(object, "ssid", text_or_escaped(find_attribute(credential, SSID)));
    json_object_set_new(object, "has_passphrase", json_boolean(key.size > 0));
    json_object_set_new(object, "passphrase", text_or_escaped(key));
}

static bool print(const json_t *record, int indent)
{
    if (json_object_get(record, "ssid") == NULL)
        return false;
    print_line("%*s%s %s", indent, "", wifi_record.name, member_text(record, "ssid", "-"));
    if (json_is_true(json_object_get(record, "has_passphrase")))
        print_line("%*s  passphrase %s", indent, "",
                   member_text(record, "passphrase", "(`tag read --show-passphrase` shows it)"));
    return true;
}

const struct record_kind wifi_record = {.name = "wifi",
                                        .value_name = "SSID",
                                        .help = "a network for Android to join",
                                        .option = PASSPHRASE_FILE_OPTION,
                                        .prepare = prepare,
                                        .build = build,
                                        .decode = decode,
                                        .print = print};
