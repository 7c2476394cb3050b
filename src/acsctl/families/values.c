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
    const struct family_table *table = family_table_of(family);

    for (size_t i = 0; i < table->setting_count; i++) {
        if (text_same_name(table->settings[i].name, name))
            return &table->settings[i];
    }
    return NULL;
}

struct suggestion setting_near(enum family_id family, const char *name)
{
    struct suggestion suggestion = {.typed = name};

    for (enum family_id each = 0; each < FAMILY_COUNT; each++) {
        for (size_t i = 0; i < family_table_of(each)->setting_count; i++) {
            if (family == FAMILY_UNKNOWN || family == each)
                suggestion_consider(&suggestion, family_table_of(each)->settings[i].name);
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
static bool names(const char *text, const char *name)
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
    for (const struct choice *choice = setting->choices; choice->name != NULL; choice++) {
        if (names(text, choice->name)) {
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

    *value = text_same_name(text, "all") ? setting->mask : 0;
    if (text_same_name(text, "all") || text_same_name(text, "none"))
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
    uint8_t storage[sizeof(*value)];
    struct buffer bytes = BUFFER_OVER(storage);

    if (hex_parse(text, &bytes) != NULL || bytes.overflow || bytes.size != size)
        return false;
    *value = 0;
    for (size_t i = 0; i < size; i++)
        *value = *value << 8 | storage[i];
    return true;
}

static bool parse_frame(const char *text, struct value *value)
{
    uint8_t storage[1 + MAX_FRAME_SIZE];
    struct buffer bytes = BUFFER_OVER(storage);

    if (hex_parse(text, &bytes) != NULL || bytes.overflow)
        return false;
    while (bytes_start_with(buffer_bytes(&bytes), BYTES(ECP_HEADER)))
        buffer_consume(&bytes, 1);
    if (bytes.size == 0 || bytes.size > MAX_FRAME_SIZE)
        return false;
    memcpy(value->frame, storage, bytes.size);
    value->frame_size = (uint8_t)bytes.size;
    return true;
}

/* Every number that can be written is a time. */
static bool parse_time(const struct scale *scale, const char *text, uint32_t *steps)
{
    uint64_t unit = 0;
    uint64_t time = 0;

    if (!duration_parse("1", scale->unit, &unit) || !duration_parse(text, scale->unit, &time) ||
        time < scale->least * unit || time > scale->most * unit || time % (scale->step * unit) != 0)
        return false;
    *steps = (uint32_t)(time / (scale->step * unit));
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
        *field = on;
        return true;
    }
    if (setting->kind == KIND_KEY && strncmp(text, "0x", 2) == 0 && parse_hex(text, 1, &key)) {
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

    if (setting->choices == NULL)
        return suggestion;
    text_format(copy, sizeof(copy), "%s", text);
    suggestion.typed = strtok_r(copy, ", ", &rest);
    while (suggestion.typed != NULL && find_choice(setting, suggestion.typed, &value))
        suggestion.typed = strtok_r(NULL, ", ", &rest);
    /* One digit away is another quantity, and no slip of the hand. */
    for (const struct choice *choice = setting->choices;
         suggestion.typed != NULL && choice->name != NULL; choice++) {
        if (strspn(choice->name, "-0123456789") == 0)
            suggestion_consider(&suggestion, choice->name);
    }
    suggestion.typed = text;
    return suggestion;
}

static void format_set(const struct setting *setting, uint64_t value, char *text, size_t capacity)
{
    for (const struct choice *choice = setting->choices; choice->name != NULL; choice++) {
        if (value & choice->value)
            text_append(text, capacity, "%s%s", text[0] != '\0' ? "," : "", choice->name);
    }
    if (text[0] == '\0')
        text_format(text, capacity, "none");
}

/* The reader gives its address with the last byte first. */
static void format_bytes(const struct setting *setting, uint64_t value, char *text, size_t capacity)
{
    bool address = setting->kind == KIND_ADDRESS;
    unsigned size = setting->reg->size;

    for (unsigned i = 0; i < size; i++)
        text_append(text, capacity, "%s%02X", i == 0 ? "" : (address ? ":" : " "),
                    (unsigned)(value >> 8 * (address ? i : size - 1 - i) & 0xFF));
}

static bool format_choice(const struct setting *setting, uint32_t field, char *text,
                          size_t capacity)
{
    for (const struct choice *choice = setting->choices; choice->name != NULL; choice++) {
        if (choice->value == field) {
            text_format(text, capacity, "%s", choice->name);
            return true;
        }
    }
    text_format(text, capacity, "0x%02X", field);
    return setting->kind == KIND_KEY;
}

bool setting_format(const struct setting *setting, const struct value *value, char *text,
                    size_t capacity)
{
    uint32_t field = (uint32_t)((value->bits & setting->mask) >> shift_of(setting));
    const struct scale *scale = setting->scale;

    text[0] = '\0';
    switch (setting->kind) {
    case KIND_SET:
        format_set(setting, value->bits, text, capacity);
        return true;
    case KIND_FRAME:
        text_hex(text, capacity, (struct bytes){value->frame, value->frame_size});
        return value->frame_size > 0;
    case KIND_NUMBER:
        text_format(text, capacity, "%u%s", field * scale->step, scale->unit);
        return field * scale->step >= scale->least && field * scale->step <= scale->most;
    case KIND_CHOICE:
    case KIND_KEY:
        return format_choice(setting, field, text, capacity);
    default:
        format_bytes(setting, value->bits, text, capacity);
        return true;
    }
}

void setting_list_values(const struct setting *setting, char *text, size_t capacity)
{
    const struct scale *scale = setting->scale;

    text_format(text, capacity, "%s", setting->kind == KIND_SET ? "all, none, or any of " : "");
    for (const struct choice *choice = setting->choices; choice != NULL && choice->name != NULL;
         choice++)
        text_append(text, capacity, "%s%s", choice == setting->choices ? "" : ", ", choice->name);
    if (setting->kind == KIND_KEY)
        text_append(text, capacity, ", or a USB key code such as 0x2E");
    if (setting->kind == KIND_NUMBER)
        text_append(text, capacity, "%u to %u%s", scale->least, scale->most, scale->unit);
    if (setting->kind == KIND_NUMBER && scale->step > 1)
        text_append(text, capacity, " in steps of %u", scale->step);
    if (setting->kind == KIND_HEX)
        text_append(text, capacity, "%u bytes in hex", setting->reg->size);
    if (setting->kind == KIND_FRAME)
        text_append(text, capacity, "1 to %d bytes in hex", MAX_FRAME_SIZE);
    if (setting->kind == KIND_TEXT || setting->kind == KIND_ADDRESS)
        text_append(text, capacity, "text");
}
