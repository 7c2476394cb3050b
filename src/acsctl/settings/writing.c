#include "acsctl/settings/writing.h"

#include "common/card/apdu.h"
#include "common/model/commands.h"

static void put_value(struct buffer *out, const struct reg *reg, const struct value *value)
{
    if (reg->traits & HOLDS_FRAME) {
        put_u8(out, value->frame_size);
        put(out, (struct bytes){value->frame, value->frame_size});
    }
    for (unsigned left = reg->size; left > 0; left--)
        put_u8(out, (uint8_t)(value->bits >> 8 * (left - 1)));
}

struct bytes register_command(struct buffer *out, const struct reg *reg, const struct value *value)
{
    put(out, reg->write);
    put_value(out, reg, value);
    return buffer_bytes(out);
}

bool register_can_be_read_back(const struct reg *reg, const struct value *value)
{
    /* A reader that has become a keyboard cannot be asked any more. */
    return reg->read.size > 0 &&
           lockout_risk(register_command(&BUFFER_OF(COMMAND_SIZE), reg, value)) == NULL;
}

static bool is_receipt(const struct reg *reg, const struct value *value, struct bytes reply)
{
    struct buffer expected = BUFFER_OF(COMMAND_SIZE);
    struct bytes data;
    bool is_wrapped = reply_unwrap(reply, &data);

    switch (reg->receipt) {
    case RECEIPT_ANY:
        return is_wrapped;
    case RECEIPT_BARE_90_VALUE:
        put_u8(&expected, 0x90);
        put_value(&expected, reg, value);
        return bytes_equal(reply, buffer_bytes(&expected));
    case RECEIPT_VALUE:
        put_value(&expected, reg, value);
        break;
    case RECEIPT_90_00:
        put_be16(&expected, SW_OK);
        break;
    case RECEIPT_VALUE_90_00:
        put_value(&expected, reg, value);
        put_be16(&expected, SW_OK);
        break;
    }
    return is_wrapped && bytes_equal(data, buffer_bytes(&expected));
}

enum write_result register_write(struct device *device, const struct reg *reg,
                                 const struct value *value, struct error *error)
{
    struct bytes command = register_command(&BUFFER_OF(COMMAND_SIZE), reg, value);
    struct buffer reply = BUFFER_OF(REPLY_SIZE);
    enum escape_result result = escape_send(device, register_slot(reg), command, &reply, error);
    bool readable = register_can_be_read_back(reg, value);

    escape_forget_replies(device);
    if (result == ESCAPE_NOT_SENT)
        return WRITE_NOT_TAKEN;
    /* The reader may restart before it answers. */
    if (readable && reg->traits & RESTARTS)
        return device_await_restart(device, error) ? WRITE_TAKEN : WRITE_UNCERTAIN;
    /* A link can fail after the command has run, and PC/SC reports that just as a refusal. */
    if (result != ESCAPE_ANSWERED)
        return WRITE_UNCERTAIN;
    if (readable || is_receipt(reg, value, buffer_bytes(&reply)))
        return WRITE_TAKEN;
    escape_odd_reply(device, command, buffer_bytes(&reply), error);
    return WRITE_UNCERTAIN;
}

const struct setting *forced_setting_of(enum family_id family, struct bytes command)
{
    FOR_EACH_SETTING (setting, family) {
        if (setting->reg->traits & NEEDS_FORCE && bytes_start_with(command, setting->reg->write))
            return setting;
    }
    return NULL;
}
