#include "acsctl/reader/reader_info.h"

#include "acsctl/families/family.h"
#include "acsctl/reader/reply.h"
#include "common/base/config.h"

#include <reader.h>
#include <string.h>

static void read_field(const char *info, const char *key, char *value, size_t capacity)
{
    char start[WORD_SIZE];

    text_format(start, sizeof(start), "\n%s=", key);

    const char *line = strstr(info, start);
    const char *text = line != NULL ? line + strlen(start) : "";

    text_format(value, capacity, "%.*s", (int)strcspn(text, "\n"), text);
}

static void read_fields(const char *info, struct slot_facts *facts)
{
    struct reader_facts *reader = &facts->reader;
    char word[WORD_SIZE];

    *facts = (struct slot_facts){.position = MAX_DEVICE_SLOTS - 1};
    read_field(info, "port", reader->port, sizeof(reader->port));
    read_field(info, "model", reader->model, sizeof(reader->model));
    read_field(info, "link", reader->link, sizeof(reader->link));
    read_field(info, "escape_policy", reader->escape_policy, sizeof(reader->escape_policy));
    read_field(info, "type", facts->type, sizeof(facts->type));
    read_field(info, "family", word, sizeof(word));
    reader->family = family_named(word);
    read_field(info, "connected", word, sizeof(word));
    reader->connected = strcmp(word, "yes") == 0;
    read_field(info, "connecting", word, sizeof(word));
    reader->connecting = strcmp(word, "yes") == 0;
    read_field(info, "slot", word, sizeof(word));
    text_to_number(word, 0, MAX_DEVICE_SLOTS - 1, &facts->position);
}

LONG facts_read(const struct connection *connection, struct slot_facts *facts)
{
    /* With a newline in front, every key follows one. */
    char info[1024] = "\n";
    struct buffer rest = {.data = (uint8_t *)info + 1, .capacity = sizeof(info) - 2};
    LONG error = connection_control(connection, CONTROL_DRIVER_INFO, NO_BYTES, &rest);

    if (error != SCARD_S_SUCCESS)
        return error;
    if (strstr(info, "\ndriver=" PACKAGE_NAME "\n") == NULL)
        return SCARD_E_UNSUPPORTED_FEATURE;
    read_fields(info, facts);
    return SCARD_S_SUCCESS;
}

static LONG ask_for_serial(const struct connection *connection, const struct reader_facts *reader,
                           struct buffer *serial)
{
    struct bytes command = manual_of(reader->family)->serial_command;
    struct bytes inside = NO_BYTES;

    if (command.size == 0 || !facts_allow_escapes(reader))
        return SCARD_E_UNSUPPORTED_FEATURE;

    LONG error = connection_control(connection, CONTROL_ESCAPE, command, serial);

    if (error != SCARD_S_SUCCESS)
        return error;
    if (!reply_unwrap(buffer_bytes(serial), &inside))
        return SCARD_E_UNSUPPORTED_FEATURE;
    buffer_consume(serial, serial->size - inside.size);
    return SCARD_S_SUCCESS;
}

LONG facts_read_serial(const struct connection *connection, struct reader_facts *reader)
{
    uint8_t storage[MAX_BUFFER_SIZE];
    struct buffer serial = BUFFER_OVER(storage);
    LONG error = ask_for_serial(connection, reader, &serial);

    if (error != SCARD_S_SUCCESS && error != SCARD_E_SHARING_VIOLATION)
        error = connection_attribute(connection, SCARD_ATTR_VENDOR_IFD_SERIAL_NO, &serial);
    /* Once the card has been reset or removed, pcscd gives this connection no attributes. */
    if (error == SCARD_E_SHARING_VIOLATION || error == SCARD_W_RESET_CARD ||
        error == SCARD_W_REMOVED_CARD)
        return SCARD_E_SHARING_VIOLATION;
    reply_text(buffer_bytes(&serial), reader->serial, sizeof(reader->serial));
    return SCARD_S_SUCCESS;
}

bool facts_allow_escapes(const struct reader_facts *reader)
{
    return reader->connected &&
           strcmp(reader->escape_policy, escape_policy_name(ESCAPES_NONE)) != 0;
}
