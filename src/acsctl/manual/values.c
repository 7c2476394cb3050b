/* Between a setting's bits and the words that people use for them. */
#include "acsctl/manual/manual.h"

#include "acsctl/cli/hex.h"
#include "base/text.h"

#include <string.h>

const struct setting *setting_named(enum family_id family, const char *name)
{
    const struct manual *manual = manual_of(family);

    for (size_t i = 0; i < manual->setting_count; i++) {
        if (text_same_name(manual->settings[i].name, name))
            return &manual->settings[i];
    }
    return NULL;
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

/* "250" will do for "250ms". */
static bool names(const char *text, const char *name)
{
    size_t number_size = strspn(name, "-.0123456789");
    bool has_unit = number_size > 0 && strpbrk(name + number_size, "0123456789") == NULL;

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

static bool parse_number(const struct scale *scale, char *text, uint32_t *steps)
{
    char *unit = text + strspn(text, "0123456789");
    uint32_t number = 0;

    if (*unit != '\0' && !text_same_name(unit, scale->unit))
        return false;
    *unit = '\0';
    if (!text_to_number(text, scale->least, scale->most, &number) || number % scale->step != 0)
        return false;
    *steps = number / scale->step;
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
        return parse_number(setting->scale, text, field);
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

bool setting_parse(const struct setting *setting, const char *text, uint64_t *value)
{
    char copy[VALUE_TEXT_SIZE];
    uint32_t field = 0;

    if (strlen(text) >= sizeof(copy) || setting->reg->write.size == 0)
        return false;
    text_format(copy, sizeof(copy), "%s", text);
    if (setting->kind == KIND_SET)
        return parse_set(setting, copy, value);
    if (setting->kind == KIND_HEX)
        return parse_hex(copy, setting->reg->size, value);
    if (!parse_field(setting, copy, &field))
        return false;
    *value = (uint64_t)field << shift_of(setting);
    return true;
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

bool setting_format(const struct setting *setting, uint64_t value, char *text, size_t capacity)
{
    uint32_t field = (uint32_t)((value & setting->mask) >> shift_of(setting));
    const struct scale *scale = setting->scale;

    text[0] = '\0';
    switch (setting->kind) {
    case KIND_SET:
        format_set(setting, value, text, capacity);
        return true;
    case KIND_NUMBER:
        text_format(text, capacity, "%u%s", field * scale->step, scale->unit);
        return field * scale->step >= scale->least && field * scale->step <= scale->most;
    case KIND_CHOICE:
    case KIND_KEY:
        return format_choice(setting, field, text, capacity);
    default:
        format_bytes(setting, value, text, capacity);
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
    if (setting->kind == KIND_TEXT || setting->kind == KIND_ADDRESS)
        text_append(text, capacity, "text");
}
