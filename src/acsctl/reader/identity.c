#include "acsctl/reader/identity.h"

#include "acsctl/families/family.h"
#include "acsctl/reader/escape.h"

static struct bytes version_in(const struct family_table *table, struct bytes reply)
{
    struct bytes version = NO_BYTES;

    if (table->firmware_prefix.size == 0)
        return reply_unwrap(reply, &version) ? version : NO_BYTES;
    return bytes_start_with(reply, table->firmware_prefix)
               ? bytes_after(reply, table->firmware_prefix.size)
               : NO_BYTES;
}

bool device_firmware(struct device *device, char *text, size_t capacity, struct error *error)
{
    const struct family_table *table = family_table_of(device->info.family);

    text[0] = '\0';
    if (table->firmware_command.size == 0)
        return true;

    struct answer answer = escape_query(device, 0, table->firmware_command);
    struct bytes version = version_in(table, answer_reply(&answer));

    *error = answer.error;
    if (answer.result != ESCAPE_ANSWERED)
        return false;
    if (version.size == 0)
        return escape_odd_reply(device, answer.command, answer_reply(&answer), error);
    reply_text(version, text, capacity);
    return true;
}

static LONG read_serial_once(struct device *device)
{
    struct connection *connection = &device->slots[0].connection;
    struct error ignored;

    if (device_connect(device, 0, &ignored) == NULL)
        return SCARD_E_READER_UNAVAILABLE;

    LONG rv = reader_read_serial(connection, &device->info);

    if (rv != SCARD_S_SUCCESS)
        connection_close(connection);
    return rv;
}

const char *device_serial(struct device *device)
{
    instant deadline = clock_in(BUSY_WAIT_MS);
    LONG rv = SCARD_S_SUCCESS;

    if (device->info.serial[0] != '\0' || device->slots[0].name[0] == '\0')
        return device->info.serial;
    do
        rv = read_serial_once(device);
    while (connection_should_retry(rv, deadline));
    device->slots[0].busy |= rv == SCARD_E_SHARING_VIOLATION;
    return device->info.serial;
}
