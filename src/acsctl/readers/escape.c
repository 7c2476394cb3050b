/* Sending escapes, and believing nothing about their replies. */
#include "acsctl/readers/escape.h"

#include "base/config.h"
#include "model/lockout.h"
#include "wire/control_codes.h"

#include <string.h>

enum {
    SHOWN_SIZE = 3 * 48
};

enum outcome escape_check(const struct device *device, struct bytes command, bool force)
{
    const char *risk = lockout_risk(command);

    if (strcmp(device->escape_policy, escape_policy_name(ESCAPES_NONE)) == 0)
        return fail(REFUSED, "the driver refuses every escape: escape_policy is none in %s",
                    config_path());
    if (risk != NULL && !force)
        return fail(REFUSED, "this would %s, which can cut it off; add --force to mean it", risk);
    if (risk != NULL && strcmp(device->escape_policy, escape_policy_name(ESCAPES_ALL)) != 0)
        return fail(
            REFUSED,
            "the driver refuses to %s: escape_policy is %s in %s; set it to all and restart "
            "pcscd",
            risk, device->escape_policy, config_path());
    return DONE;
}

LONG escape_try(const struct port_slot *slot, struct bytes command, struct buffer *reply)
{
    DWORD size = 0;
    LONG error = SCardControl(slot->handle, PCSCLITE_CODE(CONTROL_ESCAPE), command.data,
                              command.size, reply->data, reply->capacity, &size);

    reply->size = error == SCARD_S_SUCCESS ? size : 0;
    return error;
}

enum outcome escape_send(const struct device *device, const struct port_slot *slot,
                         struct bytes command, struct buffer *reply)
{
    enum outcome outcome = escape_check(device, command, true);
    char shown[SHOWN_SIZE];

    if (outcome != DONE)
        return outcome;
    if (!device->connected || slot->name[0] == '\0')
        return fail(NO_READER, "the %s at %s is %s", device->model, device->port,
                    device->connected ? "held by another program" : "not connected");

    LONG error = escape_try(slot, command, reply);

    if (error == SCARD_S_SUCCESS)
        return DONE;
    text_hex(shown, sizeof(shown), command);
    return fail(READER_FAILED, "the %s did not carry out %s: %s", device->model, shown,
                pcsc_stringify_error(error));
}

bool escape_unwrap(struct bytes reply, struct bytes *data)
{
    struct cursor cursor = cursor_over(reply);
    bool marked = take_be16(&cursor) == 0xE100;

    take(&cursor, 2); /* The manuals print these as 00 00, 01 00 and 00 03. */
    *data = take(&cursor, take_u8(&cursor));
    return marked && !cursor.overrun && cursor.rest.size == 0;
}

enum outcome escape_odd_reply(const struct device *device, struct bytes command, struct bytes reply)
{
    char asked[SHOWN_SIZE];
    char answered[3 * REPLY_SIZE + 1];

    text_hex(asked, sizeof(asked), command);
    text_hex(answered, sizeof(answered), reply);
    return fail(READER_FAILED, "the %s answered %s with [%s], which is not what its manual says",
                device->model, asked, answered);
}

enum outcome escape_ask(const struct device *device, struct bytes command, size_t size,
                        struct buffer *data)
{
    enum outcome outcome = escape_send(device, &device->slots[0], command, data);
    struct bytes inside;

    if (outcome != DONE)
        return outcome;
    if (!escape_unwrap(buffer_bytes(data), &inside) || (size != ANY_SIZE && inside.size != size))
        return escape_odd_reply(device, command, buffer_bytes(data));
    buffer_consume(data, data->size - inside.size);
    return DONE;
}
