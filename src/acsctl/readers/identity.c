#include "acsctl/readers/identity.h"

#include "acsctl/manual/manual.h"
#include "acsctl/readers/escape.h"

#include <reader.h>
#include <string.h>

static void device_text(struct bytes bytes, char *text, size_t capacity)
{
    while (bytes.size > 0 &&
           (bytes.data[bytes.size - 1] == '\0' || bytes.data[bytes.size - 1] == ' '))
        bytes.size--;
    text_escape(text, capacity, bytes);
}

enum outcome device_firmware(const struct device *device, char *text, size_t capacity)
{
    const struct manual *manual = manual_of(device->family);
    uint8_t storage[REPLY_SIZE];
    struct buffer reply = BUFFER_OVER(storage);
    struct bytes version = NO_BYTES;

    text[0] = '\0';
    if (manual->firmware_command.size == 0)
        return DONE;

    enum outcome outcome = escape_send(device, &device->slots[0], manual->firmware_command, &reply);

    if (outcome != DONE)
        return outcome;
    if (manual->firmware_prefix.size == 0 && !escape_unwrap(buffer_bytes(&reply), &version))
        version = NO_BYTES;
    if (manual->firmware_prefix.size > 0 &&
        bytes_start_with(buffer_bytes(&reply), manual->firmware_prefix))
        version = bytes_after(buffer_bytes(&reply), manual->firmware_prefix.size);
    if (version.size == 0)
        return escape_odd_reply(device, manual->firmware_command, buffer_bytes(&reply));
    device_text(version, text, capacity);
    return DONE;
}

void device_serial(const struct device *device, char *text, size_t capacity)
{
    struct bytes command = manual_of(device->family)->serial_command;
    uint8_t storage[MAX_BUFFER_SIZE];
    struct buffer reply = BUFFER_OVER(storage);
    struct bytes serial = NO_BYTES;
    DWORD size = sizeof(storage);

    if (command.size == 0 || strcmp(device->escape_policy, "none") == 0 ||
        escape_try(&device->slots[0], command, &reply) != SCARD_S_SUCCESS ||
        !escape_unwrap(buffer_bytes(&reply), &serial)) {
        LONG error = SCardGetAttrib(device->slots[0].handle, SCARD_ATTR_VENDOR_IFD_SERIAL_NO,
                                    storage, &size);

        serial = (struct bytes){storage, error == SCARD_S_SUCCESS ? size : 0};
    }
    device_text(serial, text, capacity);
}
