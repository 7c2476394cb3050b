#include "acsctl/settings/reading.h"

#include <stdlib.h>
#include <string.h>

enum {
    STATUS_WORD_SIZE = 2
};

enum outcome setting_find(enum family_id family, const char *where, const char *name,
                          const struct setting **setting)
{
    *setting = setting_named(family, name);
    if (*setting != NULL)
        return DONE;

    struct near_miss miss = setting_near(family, name);

    for (enum family_id other = 0; other < FAMILY_COUNT; other++) {
        if (setting_named(other, name) != NULL)
            return fail(NOT_ON_THIS_MODEL, "%sthe %s has no setting \"%s\"%s", where,
                        family == FAMILY_UNKNOWN ? "reader" : manual_of(family)->title, name,
                        miss.hint);
    }
    return fail(BAD_INPUT, "%sthere is no setting \"%s\"%s", where, EXCERPT(name),
                near_miss_or(&miss, "; `acsctl settings` lists them"));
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
        setting->lacking_model != NULL && strcmp(setting->lacking_model, device->facts.model) == 0;

    return lacks ? setting->mask & ~setting->lacking_bits : setting->mask;
}

bool setting_applies(const struct device *device, const struct setting *setting,
                     struct problem *problem)
{
    const struct reader_facts *facts = &device->facts;
    const char *link = link_needed(setting->reg);

    if (setting_mask_on(device, setting) == 0)
        return problem_set(problem, NOT_ON_THIS_MODEL, "the %s has no setting \"%s\"", facts->model,
                           setting->name);
    if (link != NULL && strcmp(link, facts->link) != 0)
        return problem_set(problem, NOT_ON_THIS_MODEL,
                           "%s works over %s only, and this %s is on %s", setting->name, link,
                           facts->model, facts->link);
    return true;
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

    return reply_unwrap(answer_reply(&answer), &data) && data.size == setting->variant->reg->size
               ? setting->variant
               : setting;
}

/* The one account of this reply does not say whether it came inside the usual E1 form. */
static bool take_frame(struct bytes reply, struct value *value)
{
    struct bytes data;

    if (!reply_unwrap(reply, &data))
        data = reply;
    if (data.size < STATUS_WORD_SIZE || data.size > MAX_FRAME_SIZE + STATUS_WORD_SIZE)
        return false;
    value->frame_size = (uint8_t)(data.size - STATUS_WORD_SIZE);
    memcpy(value->frame, data.data, value->frame_size);
    return bytes_equal(bytes_after(data, value->frame_size), BYTES(0x90, 0x00));
}

static bool take_value(const struct setting *setting, struct bytes reply, struct reading *reading)
{
    const struct reg *reg = setting->reg;
    size_t size = reg->reply_size > 0 ? reg->reply_size : reg->size;
    struct bytes data = NO_BYTES;

    if (reg->traits & HOLDS_FRAME ? !take_frame(reply, &reading->value)
                                  : !reply_unwrap(reply, &data) || (size > 0 && data.size != size))
        return false;
    for (size_t i = 0; i < data.size && size > 0; i++) {
        if (reg->reply_bytes == 0 || reg->reply_bytes & 1U << i)
            reading->value.bits = reading->value.bits << 8 | data.data[i];
    }
    reading->named = setting_format(setting, &reading->value, reading->text, sizeof(reading->text));
    if (setting->kind == KIND_TEXT)
        reply_text(data, reading->text, sizeof(reading->text));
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

    *reading = (struct reading){.problem = answer.problem};
    reading->known =
        answer.result == ESCAPE_ANSWERED && take_value(setting, answer_reply(&answer), reading);
    if (reading->known)
        return true;
    if (reg->traits & OPTIONAL && is_refusal(&answer))
        return problem_set(&reading->problem, NOT_ON_THIS_MODEL,
                           "the firmware of this %s lacks %s, or is too old for it",
                           device->facts.model, setting->name);
    if (answer.result == ESCAPE_ANSWERED)
        escape_odd_reply(device, reg->read, answer_reply(&answer), &reading->problem);
    return false;
}

void reading_note(const struct setting *setting, const struct reading *reading)
{
    if (!reading->known)
        note("%s: %s", setting->name, reading->problem.text);
    else if (!reading->named)
        note("%s: the reader gives \"%s\", which is no value in its manual", setting->name,
             reading->text);
}

enum outcome settings_read_all(struct device *device, setting_filter *filter,
                               reading_visitor *visit, void *argument)
{
    const struct manual *manual = manual_of(device->facts.family);
    struct reading reading;
    size_t tried = 0;
    size_t known = 0;

    if (manual->setting_count > 0 && !escape_prepare(device, 0, &reading.problem))
        return problem_report(&reading.problem);
    for (size_t i = 0; i < manual->setting_count; i++) {
        const struct setting *setting = &manual->settings[i];

        if (setting->reg->read.size == 0 || (filter != NULL && !filter(setting)) ||
            !setting_applies(device, setting, &reading.problem))
            continue;
        setting = setting_variant_on(device, setting);
        tried++;
        known += setting_read(device, setting, &reading);
        reading_note(setting, &reading);
        visit(setting, &reading, argument);
    }
    if (tried > 0 && known == 0)
        return fail(READER_FAILED, "the %s gave none of its settings; see `acsctl doctor`",
                    device->facts.model);
    return DONE;
}
