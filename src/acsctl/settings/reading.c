#include "acsctl/settings/reading.h"

#include "common/card/apdu.h"

#include <string.h>

enum exit_code setting_find(enum family_id family, const char *where, const char *name,
                            const struct setting **setting)
{
    *setting = setting_named(family, name);
    if (*setting != NULL)
        return DONE;

    struct suggestion suggestion = setting_near(family, name);

    for (enum family_id other = 0; other < FAMILY_COUNT; other++) {
        if (setting_named(other, name) != NULL)
            return fail(NOT_ON_THIS_MODEL, "%sthe %s has no setting \"%s\"%s", where,
                        family == FAMILY_UNKNOWN ? "reader" : family_table_of(family)->title, name,
                        suggestion.hint);
    }
    return fail(BAD_INPUT, "%sthere is no setting \"%s\"%s", where, EXCERPT(name),
                suggestion_or(&suggestion, "; `acsctl settings` lists them"));
}

static const char *link_needed(const struct reg *reg)
{
    if (reg->traits & BLUETOOTH_ONLY)
        return "bluetooth";
    if (reg->traits & SERIAL_ONLY)
        return "serial";
    return reg->traits & USB_ONLY ? "usb" : NULL;
}

uint64_t setting_mask_on(const struct device *device, const struct setting *setting)
{
    bool lacks =
        setting->lacking_model != NULL && strcmp(setting->lacking_model, device->info.model) == 0;

    return lacks ? setting->mask & ~setting->lacking_bits : setting->mask;
}

bool setting_applies(const struct device *device, const struct setting *setting,
                     struct error *error)
{
    const struct reader_info *info = &device->info;
    const char *link = link_needed(setting->reg);

    if (setting_mask_on(device, setting) == 0)
        return error_set(error, NOT_ON_THIS_MODEL, "the %s has no setting \"%s\"", info->model,
                         setting->name);
    if (link != NULL && strcmp(link, info->link) != 0)
        return error_set(error, NOT_ON_THIS_MODEL, "%s works over %s only, and this %s is on %s",
                         setting->name, link, info->model, info->link);
    return true;
}

bool setting_is_readable(const struct device *device, const struct setting *setting)
{
    return setting->reg->read.size > 0 && setting_applies(device, setting, IGNORED);
}

size_t register_slot(const struct reg *reg)
{
    return reg->traits & ON_SAM ? 1 : 0;
}

const struct setting *setting_variant_on(struct device *device, const struct setting *setting)
{
    struct bytes data;

    if (setting->variant == NULL)
        return setting;

    struct answer answer = escape_query(device, register_slot(setting->reg), setting->reg->read);

    if (reply_unwrap(answer_reply(&answer), &data) && data.size == setting->variant->reg->size)
        return setting->variant;
    return setting;
}

/*
 * The only owner's account of the wallet frame leaves open whether its reply has the usual E1
 * header, so both forms are taken.
 */
static bool take_frame(struct bytes reply, struct value *value)
{
    struct bytes data;

    if (!reply_unwrap(reply, &data))
        data = reply;
    if (data.size < STATUS_WORD_SIZE || data.size > MAX_FRAME_SIZE + STATUS_WORD_SIZE)
        return false;
    value->frame_size = (uint8_t)(data.size - STATUS_WORD_SIZE);
    memcpy(value->frame, data.data, value->frame_size);
    return apdu_status_word(data) == SW_OK;
}

static bool take_bits(const struct reg *reg, struct bytes reply, struct value *value)
{
    size_t size = reg->reply_size > 0 ? reg->reply_size : reg->size;
    struct bytes data;

    if (!reply_unwrap(reply, &data) || data.size != size)
        return false;
    for (size_t i = 0; i < data.size; i++) {
        if (reg->reply_bytes == 0 || reg->reply_bytes & 1U << i)
            value->bits = value->bits << 8 | data.data[i];
    }
    return true;
}

static bool take_text(struct bytes reply, struct reading *reading)
{
    struct bytes data;

    if (!reply_unwrap(reply, &data))
        return false;
    reading->named = true;
    reply_text(data, reading->text, sizeof(reading->text));
    return true;
}

static bool take_value(const struct setting *setting, struct bytes reply, struct reading *reading)
{
    bool taken = false;

    if (setting->kind == KIND_TEXT)
        return take_text(reply, reading);
    if (setting->reg->traits & HOLDS_FRAME)
        taken = take_frame(reply, &reading->value);
    else
        taken = take_bits(setting->reg, reply, &reading->value);
    if (!taken)
        return false;
    reading->named = setting_defines(setting, &reading->value);
    text_format(reading->text, sizeof(reading->text), "%s",
                setting_format(setting, &reading->value).text);
    return true;
}

/* No manual says how firmware refuses what it lacks: by failing, silence or a bare status. */
static bool is_refusal(const struct answer *answer)
{
    return answer->result != ESCAPE_NOT_SENT && answer->reply_size <= STATUS_WORD_SIZE;
}

bool setting_read(struct device *device, const struct setting *setting, struct reading *reading)
{
    const struct reg *reg = setting->reg;
    struct answer answer = escape_query(device, register_slot(reg), reg->read);

    *reading = (struct reading){.answer = answer, .error = answer.error};
    if (answer.result == ESCAPE_ANSWERED)
        reading->known = take_value(setting, answer_reply(&answer), reading);
    if (reading->known)
        return true;
    if (reg->traits & OPTIONAL && is_refusal(&answer))
        return error_set(&reading->error, NOT_ON_THIS_MODEL,
                         "the firmware of this %s lacks %s, or is too old for it",
                         device->info.model, setting->name);
    if (answer.result == ESCAPE_ANSWERED)
        escape_odd_reply(device, reg->read, answer_reply(&answer), &reading->error);
    return false;
}

void reading_note(const struct setting *setting, const struct reading *reading)
{
    if (!reading->known)
        note("%s: %s", setting->name, reading->error.text);
    else if (!reading->named)
        note("%s: the reader gives \"%s\", which is no value in its manual", setting->name,
             reading->text);
}

bool settings_visit(struct device *device, setting_filter *filter, reading_visitor *visit,
                    void *argument)
{
    size_t tried = 0;
    size_t known = 0;

    FOR_EACH_SETTING (row, device->info.family) {
        struct reading reading;

        if (!setting_is_readable(device, row) || (filter != NULL && !filter(row)))
            continue;

        const struct setting *setting = setting_variant_on(device, row);

        tried++;
        if (setting_read(device, setting, &reading))
            known++;
        visit(setting, &reading, argument);
    }
    return tried == 0 || known > 0;
}

enum exit_code settings_read_all(struct device *device, setting_filter *filter,
                                 reading_visitor *visit, void *argument)
{
    struct error error;

    if (family_table_of(device->info.family)->setting_count > 0 &&
        !escape_prepare(device, 0, &error))
        return error_report(&error);
    if (!settings_visit(device, filter, visit, argument))
        return fail(READER_FAILED, "the %s gave none of its settings; see `acsctl doctor`",
                    device->info.model);
    return DONE;
}
