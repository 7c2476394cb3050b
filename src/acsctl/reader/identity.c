#include "acsctl/reader/identity.h"

#include "acsctl/families/family.h"
#include "acsctl/reader/escape.h"

static struct bytes version_in(const struct manual *manual, struct bytes reply)
{
    struct bytes version = NO_BYTES;

    if (manual->firmware_prefix.size == 0)
        return reply_unwrap(reply, &version) ? version : NO_BYTES;
    return bytes_start_with(reply, manual->firmware_prefix)
               ? bytes_after(reply, manual->firmware_prefix.size)
               : NO_BYTES;
}

bool device_firmware(struct device *device, char *text, size_t capacity, struct problem *problem)
{
    const struct manual *manual = manual_of(device->facts.family);

    text[0] = '\0';
    if (manual->firmware_command.size == 0)
        return true;

    struct answer answer = escape_query(device, 0, manual->firmware_command);
    struct bytes version = version_in(manual, answer_reply(&answer));

    *problem = answer.problem;
    if (answer.result != ESCAPE_ANSWERED)
        return false;
    if (version.size == 0)
        return escape_odd_reply(device, answer.command, answer_reply(&answer), problem);
    reply_text(version, text, capacity);
    return true;
}

static LONG read_serial_once(struct device *device)
{
    struct connection *connection = &device->slots[0].connection;
    struct problem ignored;

    if (device_connect(device, 0, &ignored) == NULL)
        return SCARD_E_READER_UNAVAILABLE;

    LONG error = facts_read_serial(connection, &device->facts);

    if (error != SCARD_S_SUCCESS)
        connection_close(connection);
    return error;
}

const char *device_serial(struct device *device)
{
    instant deadline = clock_in(HELD_WAIT_MS);
    LONG error = SCARD_S_SUCCESS;

    if (device->facts.serial[0] != '\0' || device->slots[0].name[0] == '\0')
        return device->facts.serial;
    do
        error = read_serial_once(device);
    while (connection_should_retry(error, deadline));
    device->slots[0].held |= error == SCARD_E_SHARING_VIOLATION;
    return device->facts.serial;
}
