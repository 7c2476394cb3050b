#include "acsctl/families/values.h"

#include "acsctl/cli/input.h"
#include "common/base/text.h"

#include <string.h>

enum {
    /* The first byte of every ECP frame. The reader adds it by itself. */
    ECP_HEADER = 0x6A
};

bool values_agree(const struct value *a, const struct value *b, uint64_t mask)
{
    return ((a->bits ^ b->bits) & mask) == 0 &&
           bytes_equal((struct bytes){a->frame, a->frame_size},
                       (struct bytes){b->frame, b->frame_size});
}

const struct setting *setting_named(enum family_id family, const char *name)
{
    FOR_EACH_SETTING (setting, family) {
        if (text_same_name(setting->name, name))
            return setting;
    }
    return NULL;
}

struct suggestion setting_near(enum family_id family, const char *name)
{
    struct suggestion suggestion = {.typed = name};

    for (enum family_id each = 0; each < FAMILY_COUNT; each++) {
        FOR_EACH_SETTING (setting, each) {
            if (family == FAMILY_UNKNOWN || family == each)
                suggestion_consider(&suggestion, setting->name);
        }
    }
    return suggestion;
}

bool setting_is_switch(const struct setting *setting)
{
    const struct choice *choices = setting->choices;

    return setting->kind == KIND_CHOICE && strcmp(choices[0].name, "off") == 0 &&
           strcmp(choices[1].name, "on") == 0 && choices[2].name == NULL;
}

static int shift_of(const struct setting *setting)
{
    return __builtin_ctzll(setting->mask);
}

/* "250" and "0.25s" will do for "250ms". */
static bool means_choice(const char *text, const char *name)
{
    size_t number_size = strspn(name, "-.0123456789");
    const char *unit = name + number_size;
    uint64_t typed = 0;
    uint64_t meant = 0;

    if (duration_parse(name, unit, &meant))
        return duration_parse(text, unit, &typed) && typed == meant;

    bool has_unit = number_size > 0 && strpbrk(unit, "0123456789") == NULL;

    return text_same_name(text, name) ||
           (has_unit && strlen(text) == number_size && strncmp(text, name, number_size) == 0);
}

static bool find_choice(const struct setting *setting, const char *text, uint32_t *value)
{
    FOR_EACH_CHOICE (choice, setting) {
        if (means_choice(text, choice->name)) {
            *value = choice->value;
            return true;
        }
    }
    return false;
}

static bool parse_set(const struct setting *setting, char *text, uint64_t *value)
{
    char *rest = NULL;
    bool any = false;

    if (text_same_name(text, "all")) {
        *value = setting->mask;
        return true;
    }
    *value = 0;
    if (text_same_name(text, "none"))
        return true;
    for (char *word = strtok_r(text, ", ", &rest); word != NULL;
         word = strtok_r(NULL, ", ", &rest)) {
        uint32_t bit = 0;

        if (!find_choice(setting, word, &bit))
            return false;
        *value |= bit;
        any = true;
    }
    return any;
}

static bool parse_hex(const char *text, size_t size, uint64_t *value)
{
    struct buffer bytes = BUFFER_OF(sizeof(*value));

    if (hex_parse(text, &bytes) != NULL || bytes.overflow || bytes.size != size)
        return false;
    *value = bytes_number(buffer_bytes(&bytes));
    return true;
}

static bool parse_frame(const char *text, struct value *value)
{
    struct buffer bytes = BUFFER_OF(1 + MAX_FRAME_SIZE);

    if (hex_parse(text, &bytes) != NULL || bytes.overflow)
        return false;
    while (bytes_start_with(buffer_bytes(&bytes), BYTES(ECP_HEADER)))
        buffer_consume(&bytes, 1);
    if (bytes.size == 0 || bytes.size > MAX_FRAME_SIZE)
        return false;
    memcpy(value->frame, bytes.data, bytes.size);
    value->frame_size = (uint8_t)bytes.size;
    return true;
}

/* Every number that can be written is a time. */
static bool parse_time(const struct scale *scale, const char *text, uint32_t *steps)
{
    uint64_t unit_us = 0;
    uint64_t time_us = 0;

    if (!duration_parse("1", scale->unit, &unit_us) || !duration_parse(text, scale->unit, &time_us))
        return false;
    if (time_us < scale->least * unit_us || time_us > scale->most * unit_us)
        return false;

    uint64_t step_us = scale->step * unit_us;

    if (time_us % step_us != 0)
        return false;
    *steps = (uint32_t)(time_us / step_us);
    return true;
}

/* "250 ms" is "250ms". */
static void join_unit(char *text)
{
    char *space = text + strspn(text, "-.0123456789");

    if (space > text && space[0] == ' ' && (space[1] < '0' || space[1] > '9'))
        memmove(space, space + 1, strlen(space));
}

static bool parse_field(const struct setting *setting, char *text, uint32_t *field)
{
    uint64_t key = 0;
    bool on = false;

    join_unit(text);
    if (setting->kind == KIND_NUMBER)
        return parse_time(setting->scale, text, field);
    if (setting_is_switch(setting) && text_to_flag(text, &on)) {
        *field = on ? 1 : 0;
        return true;
    }
    if (setting->kind == KIND_KEY && text_starts_with(text, "0x") && parse_hex(text, 1, &key)) {
        *field = (uint32_t)key;
        return true;
    }
    return find_choice(setting, text, field);
}

bool setting_parse(const struct setting *setting, const char *text, struct value *value)
{
    char copy[VALUE_TEXT_SIZE];
    uint32_t field = 0;

    *value = (struct value){0};
    if (strlen(text) >= sizeof(copy) || setting->reg->write.size == 0)
        return false;
    text_format(copy, sizeof(copy), "%s", text);
    if (setting->kind == KIND_SET)
        return parse_set(setting, copy, &value->bits);
    if (setting->kind == KIND_FRAME)
        return parse_frame(copy, value);
    if (setting->kind == KIND_HEX)
        return parse_hex(copy, setting->reg->size, &value->bits);
    if (!parse_field(setting, copy, &field))
        return false;
    value->bits = (uint64_t)field << shift_of(setting);
    return true;
}

struct suggestion setting_near_value(const struct setting *setting, const char *text)
{
    struct suggestion suggestion = {0};
    char copy[VALUE_TEXT_SIZE];
    char *rest = NULL;
    uint32_t value = 0;

    text_format(copy, sizeof(copy), "%s", text);
    suggestion.typed = strtok_r(copy, ", ", &rest);
    while (suggestion.typed != NULL && find_choice(setting, suggestion.typed, &value))
        suggestion.typed = strtok_r(NULL, ", ", &rest);
    /* No number is suggested, since one that differs by a digit is simply another quantity. */
    FOR_EACH_CHOICE (choice, setting) {
        if (suggestion.typed != NULL && strspn(choice->name, "-0123456789") == 0)
            suggestion_consider(&suggestion, choice->name);
    }
    suggestion.typed = text;
    return suggestion;
}

static struct text format_set(const struct setting *setting, uint64_t value)
{
    struct text set = {""};

    FOR_EACH_CHOICE (choice, setting) {
        if (value & choice->value)
            set = text_of("%s%s%s", set.text, set.text[0] != '\0' ? "," : "", choice->name);
    }
    if (set.text[0] == '\0')
        return text_of("none");
    return set;
}

static struct text format_hex(uint64_t value, unsigned size)
{
    struct buffer bytes = BUFFER_OF(sizeof(value));

    for (unsigned left = size; left > 0; left--)
        put_u8(&bytes, (uint8_t)(value >> 8 * (left - 1)));
    return hex_of(buffer_bytes(&bytes));
}

/* The reader gives its address with the last byte first. */
static struct text format_address(uint64_t value, unsigned size)
{
    struct text address = text_of("%02X", (uint8_t)value);

    for (unsigned i = 1; i < size; i++)
        address = text_of("%s:%02X", address.text, (uint8_t)(value >> 8 * i));
    return address;
}

static uint32_t field_of(const struct setting *setting, const struct value *value)
{
    return (uint32_t)((value->bits & setting->mask) >> shift_of(setting));
}

/* NULL if no choice has that value. */
static const char *choice_name(const struct setting *setting, uint32_t field)
{
    FOR_EACH_CHOICE (choice, setting) {
        if (choice->value == field)
            return choice->name;
    }
    return NULL;
}

static struct text format_choice(const struct setting *setting, uint32_t field)
{
    const char *name = choice_name(setting, field);

    if (name == NULL)
        return text_of("0x%02X", field);
    return text_of("%s", name);
}

bool setting_defines(const struct setting *setting, const struct value *value)
{
    uint32_t field = field_of(setting, value);
    const struct scale *scale = setting->scale;

    if (setting->kind == KIND_NUMBER)
        return field * scale->step >= scale->least && field * scale->step <= scale->most;
    if (setting->kind == KIND_CHOICE)
        return choice_name(setting, field) != NULL;
    if (setting->kind == KIND_FRAME)
        return value->frame_size > 0;
    return true;
}

struct text setting_format(const struct setting *setting, const struct value *value)
{
    uint32_t field = field_of(setting, value);

    switch (setting->kind) {
    case KIND_SET:
        return format_set(setting, value->bits);
    case KIND_FRAME:
        return hex_of((struct bytes){value->frame, value->frame_size});
    case KIND_NUMBER:
        return text_of("%u%s", field * setting->scale->step, setting->scale->unit);
    case KIND_CHOICE:
    case KIND_KEY:
        return format_choice(setting, field);
    case KIND_ADDRESS:
        return format_address(value->bits, setting->reg->size);
    default:
        return format_hex(value->bits, setting->reg->size);
    }
}

static struct text list_range(const struct scale *scale)
{
    struct text range = text_of("%u to %u%s", scale->least, scale->most, scale->unit);

    if (scale->step > 1)
        return text_of("%s in steps of %u", range.text, scale->step);
    return range;
}

static struct text list_choices(const struct setting *setting)
{
    struct text choices = {""};

    FOR_EACH_CHOICE (choice, setting)
        text_list(&choices, choice->name);
    return choices;
}

struct text setting_list_values(const struct setting *setting)
{
    switch (setting->kind) {
    case KIND_CHOICE:
        return list_choices(setting);
    case KIND_SET:
        return text_of("all, none, or any of %s", list_choices(setting).text);
    case KIND_KEY:
        return text_of("%s, or a USB key code such as 0x2E", list_choices(setting).text);
    case KIND_NUMBER:
        return list_range(setting->scale);
    case KIND_HEX:
        return text_of("%u bytes in hex", setting->reg->size);
    case KIND_FRAME:
        return text_of("1 to %d bytes in hex", MAX_FRAME_SIZE);
    default:
        return text_of("text");
    }
}
