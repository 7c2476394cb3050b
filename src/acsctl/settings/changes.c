#include "acsctl/settings/changes.h"

#include "acsctl/readers/escape.h"
#include "model/lockout.h"

#include <string.h>

enum {
    COMMAND_SIZE = 16
};

static const struct port_slot *slot_for(const struct device *device, const struct reg *reg)
{
    return &device->slots[reg->traits & ON_SAM ? 1 : 0];
}

static const char *link_needed(const struct reg *reg)
{
    if (reg->traits & BLUETOOTH_ONLY)
        return "bluetooth";
    if (reg->traits & SERIAL_ONLY)
        return "serial";
    return reg->traits & USB_ONLY ? "usb" : NULL;
}

bool setting_applies(const struct device *device, const struct setting *setting)
{
    const char *link = link_needed(setting->reg);

    return link == NULL || strcmp(link, device->link) == 0;
}

enum outcome setting_require(const struct device *device, const struct setting *setting)
{
    if (setting_applies(device, setting))
        return DONE;
    return fail(NOT_ON_THIS_MODEL, "%s works over %s only, and this %s is on %s", setting->name,
                link_needed(setting->reg), device->model, device->link);
}

enum outcome setting_find(enum family_id family, const char *where, const char *name,
                          const struct setting **setting)
{
    *setting = setting_named(family, name);
    if (*setting != NULL)
        return DONE;
    for (enum family_id other = 0; other < FAMILY_COUNT; other++) {
        if (setting_named(other, name) != NULL)
            return fail(NOT_ON_THIS_MODEL, "%sthe %s has no setting \"%s\"", where,
                        family == FAMILY_UNKNOWN ? "reader" : manual_of(family)->title, name);
    }
    return fail(BAD_INPUT, "%sthere is no setting \"%s\"; `acsctl settings` lists them", where,
                name);
}

/* `known` is NULL unless the caller can do without a register that the firmware lacks. */
static enum outcome read_data(const struct device *device, const struct reg *reg, bool *known,
                              struct buffer *reply, struct bytes *data)
{
    size_t size = reg->reply_size > 0 ? reg->reply_size : reg->size;
    enum outcome outcome = DONE;

    if (known != NULL && reg->traits & NEWER_FIRMWARE) {
        LONG error = escape_try(slot_for(device, reg), reg->read, reply);

        /* How firmware refuses is not documented: by failing, or with a bare status word. */
        *known = error != SCARD_E_NOT_TRANSACTED && !(error == SCARD_S_SUCCESS && reply->size == 2);
        if (!*known)
            return DONE;
    }
    if (reply->size == 0)
        outcome = escape_send(device, slot_for(device, reg), reg->read, reply);
    if (outcome == DONE &&
        (!escape_unwrap(buffer_bytes(reply), data) || (size > 0 && data->size != size)))
        return escape_odd_reply(device, reg->read, buffer_bytes(reply));
    return outcome;
}

static uint64_t value_in(const struct reg *reg, struct bytes data)
{
    uint64_t value = 0;

    for (size_t i = 0; i < data.size && reg->size > 0; i++) {
        if (reg->reply_bytes == 0 || reg->reply_bytes & 1U << i)
            value = value << 8 | data.data[i];
    }
    return value;
}

static enum outcome read_register(const struct device *device, const struct reg *reg,
                                  uint64_t *value)
{
    uint8_t storage[REPLY_SIZE];
    struct bytes data = NO_BYTES;
    enum outcome outcome = read_data(device, reg, NULL, &BUFFER_OVER(storage), &data);

    *value = outcome == DONE ? value_in(reg, data) : 0;
    return outcome;
}

enum outcome setting_read(const struct device *device, const struct setting *setting,
                          struct reading *reading)
{
    uint8_t storage[REPLY_SIZE];
    struct bytes data = NO_BYTES;

    *reading = (struct reading){.known = true};

    enum outcome outcome =
        read_data(device, setting->reg, &reading->known, &BUFFER_OVER(storage), &data);

    if (outcome != DONE || !reading->known)
        return outcome;
    reading->value = value_in(setting->reg, data) & setting->mask;
    reading->named = setting_format(setting, reading->value, reading->text, sizeof(reading->text));
    if (setting->kind == KIND_TEXT)
        text_escape(reading->text, sizeof(reading->text), data);
    return DONE;
}

enum outcome changes_add(struct changes *changes, enum family_id family, const char *where,
                         const char *name, const char *text)
{
    struct change change = {0};
    enum outcome outcome = setting_find(family, where, name, &change.setting);
    char values[VALUE_TEXT_SIZE];

    if (outcome != DONE)
        return outcome;
    if (change.setting->reg->write.size == 0)
        return fail(BAD_INPUT, "%s%s can only be read", where, change.setting->name);
    if (!setting_parse(change.setting, text, &change.value)) {
        setting_list_values(change.setting, values, sizeof(values));
        return fail(BAD_INPUT, "%s%s cannot be \"%s\"; it takes %s", where, change.setting->name,
                    text, values);
    }
    for (size_t i = 0; i < changes->count; i++) {
        if (changes->list[i].setting == change.setting)
            return changes->list[i].value == change.value
                       ? DONE
                       : fail(BAD_INPUT, "%s%s is given two values", where, change.setting->name);
    }
    /* Each setting is here at most once, and no table is this long. */
    changes->list[changes->count++] = change;
    return DONE;
}

static void put_value(struct buffer *out, const struct reg *reg, uint64_t value)
{
    for (unsigned left = reg->size; left > 0; left--)
        put_u8(out, (uint8_t)(value >> 8 * (left - 1)));
}

static struct bytes write_command(struct buffer *out, const struct reg *reg, uint64_t value)
{
    put(out, reg->write);
    put_value(out, reg, value);
    return buffer_bytes(out);
}

enum outcome changes_check(const struct device *device, const struct changes *changes, bool force)
{
    enum outcome outcome = DONE;

    for (size_t i = 0; i < changes->count && outcome == DONE; i++) {
        const struct setting *setting = changes->list[i].setting;
        uint8_t storage[COMMAND_SIZE];
        struct reading reading = {.known = true};

        outcome = setting_require(device, setting);
        if (outcome == DONE && setting->reg->traits & NEEDS_FORCE && !force)
            return fail(REFUSED, "changing %s can cut the reader off; add --force to mean it",
                        setting->name);
        if (outcome == DONE)
            outcome = escape_check(
                device, write_command(&BUFFER_OVER(storage), setting->reg, changes->list[i].value),
                force);
        if (outcome == DONE && setting->reg->read.size > 0)
            outcome = setting_read(device, setting, &reading);
        if (outcome == DONE && !reading.known)
            return fail(NOT_ON_THIS_MODEL, "the firmware of this %s is too old for %s",
                        device->model, setting->name);
    }
    return outcome;
}

static bool is_receipt(const struct reg *reg, uint64_t value, struct bytes reply)
{
    uint8_t storage[COMMAND_SIZE];
    struct buffer expected = BUFFER_OVER(storage);

    if (reg->receipt == RECEIPT_BARE_90_VALUE)
        put_u8(&expected, 0x90);
    else if (!escape_unwrap(reply, &reply))
        return false;
    if (reg->receipt != RECEIPT_90_00)
        put_value(&expected, reg, value);
    if (reg->receipt == RECEIPT_90_00 || reg->receipt == RECEIPT_VALUE_90_00)
        put_be16(&expected, 0x9000);
    return reg->receipt == RECEIPT_ANY || bytes_equal(reply, buffer_bytes(&expected));
}

static enum outcome write_register(struct device *device, const struct reg *reg, uint64_t value)
{
    uint8_t command_storage[COMMAND_SIZE];
    uint8_t reply_storage[REPLY_SIZE];
    struct bytes command = write_command(&BUFFER_OVER(command_storage), reg, value);
    struct buffer reply = BUFFER_OVER(reply_storage);
    /* A reader that has become a keyboard cannot be asked any more. */
    bool readable = reg->read.size > 0 && lockout_risk(command) == NULL;
    enum outcome outcome = DONE;
    uint64_t now = 0;

    if (readable && reg->traits & RESTARTS) {
        escape_try(slot_for(device, reg), command, &reply); /* It may restart before it answers. */
        outcome = device_await_restart(device);
    } else {
        outcome = escape_send(device, slot_for(device, reg), command, &reply);
    }
    if (outcome == DONE && !readable && !is_receipt(reg, value, buffer_bytes(&reply)))
        return escape_odd_reply(device, command, buffer_bytes(&reply));
    if (outcome != DONE || !readable)
        return outcome;
    outcome = read_register(device, reg, &now);
    if (outcome == DONE && now != value)
        return fail(READER_FAILED,
                    "the %s did not keep the value: %0*llX was written, %0*llX read back",
                    device->model, 2 * reg->size, (unsigned long long)value, 2 * reg->size,
                    (unsigned long long)now);
    return outcome;
}

static void print_change(const struct device *device, const struct change *change, uint64_t before,
                         const struct request *request)
{
    const struct setting *setting = change->setting;
    char old[VALUE_TEXT_SIZE];
    char new[VALUE_TEXT_SIZE];
    char name[NAME_SIZE + WORD_SIZE];

    text_format(name, sizeof(name), "%s%s%s", request->all ? device->port : "",
                request->all ? " " : "", setting->name);
    setting_format(setting, before, old, sizeof(old));
    setting_format(setting, change->value, new, sizeof(new));
    if (setting->reg->read.size == 0)
        print_line("%s: %s %s (it cannot be read)", name, request->dry_run ? "would send" : "sent",
                   new);
    else if ((before & setting->mask) == change->value)
        print_line("%s: already %s", name, new);
    else
        print_line("%s: %s%s -> %s", name, request->dry_run ? "would change " : "", old, new);
}

/* All the changes to one register go in one write, which keeps the bits that none of them names. */
static enum outcome change_register(struct device *device, const struct changes *changes,
                                    const struct reg *reg, const struct request *request)
{
    uint64_t before = 0;
    enum outcome outcome = reg->read.size > 0 ? read_register(device, reg, &before) : DONE;
    uint64_t after = before;

    for (size_t i = 0; i < changes->count; i++) {
        if (changes->list[i].setting->reg == reg)
            after = (after & ~changes->list[i].setting->mask) | changes->list[i].value;
    }
    if (outcome == DONE && !request->dry_run && (after != before || reg->read.size == 0))
        outcome = write_register(device, reg, after);
    for (size_t i = 0; i < changes->count && outcome == DONE; i++) {
        if (changes->list[i].setting->reg == reg)
            print_change(device, &changes->list[i], before, request);
    }
    return outcome;
}

/* What restarts the reader goes late, and what may cut it off goes last. */
static int lateness(const struct change *change)
{
    const struct reg *reg = change->setting->reg;
    uint8_t storage[COMMAND_SIZE];

    if (reg->traits & NEEDS_FORCE)
        return 2;
    if (lockout_risk(write_command(&BUFFER_OVER(storage), reg, change->value)) != NULL)
        return 3;
    return reg->traits & RESTARTS ? 1 : 0;
}

static bool is_first_of_register(const struct changes *changes, size_t index)
{
    for (size_t i = 0; i < index; i++) {
        if (changes->list[i].setting->reg == changes->list[index].setting->reg)
            return false;
    }
    return true;
}

enum outcome changes_make(struct device *device, const struct changes *changes,
                          const struct request *request)
{
    enum outcome outcome = DONE;

    for (int turn = 0; turn <= 3; turn++) {
        for (size_t i = 0; i < changes->count && outcome == DONE; i++) {
            if (lateness(&changes->list[i]) == turn && is_first_of_register(changes, i))
                outcome = change_register(device, changes, changes->list[i].setting->reg, request);
        }
    }
    return outcome;
}
