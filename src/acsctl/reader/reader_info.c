#include "acsctl/reader/reader_info.h"

#include "acsctl/families/family.h"
#include "acsctl/reader/reply.h"
#include "common/base/config.h"

#include <reader.h>
#include <string.h>

static void read_field(const char *lines, const char *key, char *value, size_t capacity)
{
    char start[WORD_SIZE];

    text_format(start, sizeof(start), "\n%s=", key);

    const char *line = strstr(lines, start);
    const char *text = line != NULL ? line + strlen(start) : "";

    text_format(value, capacity, "%.*s", (int)strcspn(text, "\n"), text);
}

static void read_fields(const char *lines, struct slot_info *info)
{
    struct reader_info *reader = &info->reader;
    char word[WORD_SIZE];

    *info = (struct slot_info){.slot_index = MAX_DEVICE_SLOTS - 1};
    read_field(lines, "port", reader->port, sizeof(reader->port));
    read_field(lines, "model", reader->model, sizeof(reader->model));
    read_field(lines, "link", reader->link, sizeof(reader->link));
    read_field(lines, "escape_policy", reader->escape_policy, sizeof(reader->escape_policy));
    read_field(lines, "type", info->type, sizeof(info->type));
    read_field(lines, "family", word, sizeof(word));
    reader->family = family_named(word);
    read_field(lines, "connected", word, sizeof(word));
    reader->connected = strcmp(word, "yes") == 0;
    read_field(lines, "connecting", word, sizeof(word));
    reader->connecting = strcmp(word, "yes") == 0;
    read_field(lines, "slot", word, sizeof(word));
    text_to_number(word, 0, MAX_DEVICE_SLOTS - 1, &info->slot_index);
}

LONG slot_info_read(const struct connection *connection, struct slot_info *info)
{
    /* With a newline in front, every key follows one. */
    char lines[1024] = "\n";
    struct buffer rest = {.data = (uint8_t *)lines + 1, .capacity = sizeof(lines) - 2};
    LONG rv = connection_control(connection, CONTROL_DRIVER_INFO, NO_BYTES, &rest);

    if (rv != SCARD_S_SUCCESS)
        return rv;
    if (strstr(lines, "\ndriver=" PACKAGE_NAME "\n") == NULL)
        return SCARD_E_UNSUPPORTED_FEATURE;
    read_fields(lines, info);
    return SCARD_S_SUCCESS;
}

static LONG ask_for_serial(const struct connection *connection, const struct reader_info *reader,
                           struct buffer *serial)
{
    struct bytes command = family_table_of(reader->family)->serial_command;
    struct bytes inside = NO_BYTES;

    if (command.size == 0 || !reader_allows_escapes(reader))
        return SCARD_E_UNSUPPORTED_FEATURE;

    LONG rv = connection_control(connection, CONTROL_ESCAPE, command, serial);

    if (rv != SCARD_S_SUCCESS)
        return rv;
    if (!reply_unwrap(buffer_bytes(serial), &inside))
        return SCARD_E_UNSUPPORTED_FEATURE;
    buffer_consume(serial, serial->size - inside.size);
    return SCARD_S_SUCCESS;
}

LONG reader_read_serial(const struct connection *connection, struct reader_info *reader)
{
    uint8_t storage[MAX_BUFFER_SIZE];
    struct buffer serial = BUFFER_OVER(storage);
    LONG rv = ask_for_serial(connection, reader, &serial);

    if (rv != SCARD_S_SUCCESS && rv != SCARD_E_SHARING_VIOLATION)
        rv = connection_attribute(connection, SCARD_ATTR_VENDOR_IFD_SERIAL_NO, &serial);
    /* Once the card has been reset or removed, pcscd gives this connection no attributes. */
    if (rv == SCARD_E_SHARING_VIOLATION || rv == SCARD_W_RESET_CARD || rv == SCARD_W_REMOVED_CARD)
        return SCARD_E_SHARING_VIOLATION;
    reply_text(buffer_bytes(&serial), reader->serial, sizeof(reader->serial));
    return SCARD_S_SUCCESS;
}

bool reader_allows_escapes(const struct reader_info *reader)
{
    return reader->connected &&
           strcmp(reader->escape_policy, escape_policy_name(ESCAPES_NONE)) != 0;
}
