#include "acsctl/reader/reader_info.h"

#include "acsctl/families/family.h"
#include "acsctl/reader/match.h"
#include "common/base/config.h"

#include <reader.h>
#include <stdlib.h>
#include <string.h>

enum {
    DRIVER_INFO_SIZE = 4096
};

static json_t *value_of(const char *text)
{
    char *end = NULL;
    long long number = strtoll(text, &end, 10);

    if (end != text && *end == '\0')
        return json_integer(number);
    return json_text(text);
}

LONG driver_info_read(const struct connection *connection, const char *part, json_t **driver_info)
{
    char text[DRIVER_INFO_SIZE] = "";
    struct buffer reply = {.data = (uint8_t *)text, .capacity = sizeof(text) - 1};
    LONG rv = connection_control(connection, CONTROL_DRIVER_INFO, text_bytes(part), &reply);

    *driver_info = json_pack("{s:[]}", "event");
    for (char *lines = text; rv == SCARD_S_SUCCESS && lines != NULL;) {
        char *value = strsep(&lines, "\n");
        const char *key = strsep(&value, "=");

        if (value != NULL && strcmp(key, "event") == 0)
            json_array_append_new(json_object_get(*driver_info, key), json_string(value));
        else if (value != NULL)
            json_object_set_new(*driver_info, key, value_of(value));
    }
    return rv;
}

#define COPY_MEMBER(field, object, key)                                                            \
    text_format(field, sizeof(field), "%s", member_text(object, key, ""))

LONG slot_info_read(const struct connection *connection, struct slot_info *info)
{
    struct reader_info *reader = &info->reader;
    json_auto_t *keys = NULL;
    LONG rv = driver_info_read(connection, DRIVER_INFO_ALL, &keys);
    uint64_t slot_index = (uint64_t)member_number(keys, "slot");

    *info = (struct slot_info){.slot_index = slot_index < MAX_DEVICE_SLOTS ? (size_t)slot_index
                                                                           : MAX_DEVICE_SLOTS - 1};
    COPY_MEMBER(info->type, keys, "type");
    COPY_MEMBER(reader->port, keys, "port");
    COPY_MEMBER(reader->model, keys, "model");
    COPY_MEMBER(reader->link, keys, "link");
    COPY_MEMBER(reader->escape_policy, keys, "escape_policy");
    reader->family = family_named(member_text(keys, "family", ""));
    reader->connected = strcmp(member_text(keys, "connected", ""), "yes") == 0;
    reader->connecting = strcmp(member_text(keys, "connecting", ""), "yes") == 0;
    if (rv == SCARD_S_SUCCESS && strcmp(member_text(keys, "driver", ""), PACKAGE_NAME) != 0)
        return SCARD_E_UNSUPPORTED_FEATURE;
    return rv;
}

static LONG ask_for_serial(const struct connection *connection, const struct reader_info *reader,
                           struct buffer *serial)
{
    struct bytes command = family_table_of(reader->family)->serial_command;

    if (command.size == 0 || !reader_allows_escapes(reader))
        return SCARD_E_UNSUPPORTED_FEATURE;

    LONG rv = connection_control(connection, CONTROL_ESCAPE, command, serial);

    if (rv != SCARD_S_SUCCESS)
        return rv;
    if (!reply_strip(serial, ANY_SIZE))
        return SCARD_E_UNSUPPORTED_FEATURE;
    return SCARD_S_SUCCESS;
}

LONG reader_read_serial(const struct connection *connection, struct reader_info *reader)
{
    struct buffer serial = BUFFER_OF(MAX_BUFFER_SIZE);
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

static void run_probe(void *data)
{
    struct probe *probe = data;
    struct connection connection;

    if (probe->waits_for_turn)
        probe->rv = connection_open_in_turn(&connection, probe->name, probe->turn);
    else
        probe->rv = connection_open_direct(&connection, probe->name);
    probe->asked_at = clock_now();
    if (probe->rv == SCARD_S_SUCCESS)
        probe->rv = slot_info_read(&connection, &probe->info);
    if (probe->rv == SCARD_S_SUCCESS && probe->wants_serial && probe->info.slot_index == 0)
        probe->rv = reader_read_serial(&connection, &probe->info.reader);
    connection_close(&connection);
}

static struct subprocess *start(struct probe *probe, const char *name, const char *pattern)
{
    text_format(probe->name, sizeof(probe->name), "%s", name);
    probe->wants_serial = pattern_may_be_serial(pattern);
    return subprocess_start(run_probe, probe, sizeof(*probe));
}

struct subprocess *probe_start(const char *name, const char *pattern, struct slot_turn turn)
{
    struct probe probe = {.waits_for_turn = true, .turn = turn};

    return start(&probe, name, pattern);
}

struct subprocess *probe_start_now(const char *name, const char *pattern)
{
    struct probe probe = {.waits_for_turn = false};

    return start(&probe, name, pattern);
}
