#include "common/base/text.h"

#include <ctype.h>
#include <string.h>

enum {
    REPLACEMENT_CHARACTER = 0xFFFD
};

void text_format(char *out, size_t capacity, const char *format, ...)
{
    FORMAT_ARGUMENTS(out, capacity, format);
}

void text_append(char *out, size_t capacity, const char *format, ...)
{
    size_t used = strlen(out);

    FORMAT_ARGUMENTS(out + used, capacity - used, format);
}

struct text text_of(const char *format, ...)
{
    struct text out;

    FORMAT_ARGUMENTS(out.text, sizeof(out.text), format);
    return out;
}

void text_list(struct text *list, const char *item)
{
    text_append(list->text, sizeof(list->text), "%s%s", list->text[0] != '\0' ? ", " : "", item);
}

void text_escape(char *out, size_t capacity, struct bytes text)
{
    size_t used = 0;

    for (size_t i = 0; i < text.size; i++) {
        bool plain = text.data[i] >= ' ' && text.data[i] <= '~';
        size_t width = plain ? 1 : sizeof("\\xNN") - 1;

        if (used + width >= capacity)
            break;
        text_format(out + used, width + 1, plain ? "%c" : "\\x%02X", text.data[i]);
        used += width;
    }
    out[used] = '\0';
}

void text_hex(char *out, size_t capacity, struct bytes bytes)
{
    size_t used = 0;

    out[0] = '\0';
    for (size_t i = 0; i < bytes.size && used + sizeof(" NN") <= capacity; i++) {
        text_format(out + used, capacity - used, i == 0 ? "%02X" : " %02X", bytes.data[i]);
        used += strlen(out + used);
    }
}

bool text_to_number(const char *text, uint32_t least, uint32_t most, uint32_t *number)
{
    uint64_t value = 0;

    for (const char *digit = text; *digit != '\0'; digit++) {
        if (*digit < '0' || *digit > '9')
            return false;
        value = value * 10 + (uint64_t)(*digit - '0');
        if (value > most)
            return false;
    }
    if (*text == '\0' || value < least)
        return false;
    *number = (uint32_t)value;
    return true;
}

bool text_to_flag(const char *text, bool *flag)
{
    static const char *const pairs[] = {"no", "yes", "off", "on", "false", "true", "0", "1"};

    for (size_t i = 0; i < COUNT_OF(pairs); i++) {
        if (text_same_name(text, pairs[i])) {
            *flag = i % 2 == 1;
            return true;
        }
    }
    return false;
}

bool text_starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

static int folded(char letter)
{
    return letter == '_' ? '-' : tolower((unsigned char)letter);
}

bool text_same_name(const char *a, const char *b)
{
    for (; folded(*a) == folded(*b); a++, b++) {
        if (*a == '\0')
            return true;
    }
    return false;
}

struct bytes text_bytes(const char *text)
{
    return (struct bytes){(const uint8_t *)text, strlen(text)};
}

static void put_utf8(struct buffer *out, uint32_t character)
{
    static const uint8_t leads[] = {0x00, 0xC0, 0xE0, 0xF0};
    int more = (character >= 0x80) + (character >= 0x800) + (character >= 0x10000);

    put_u8(out, (uint8_t)(leads[more] | character >> 6 * more));
    while (more-- > 0)
        put_u8(out, (uint8_t)(0x80 | (character >> 6 * more & 0x3F)));
}

bool text_from_utf16(struct bytes text, bool little_endian, struct buffer *utf8)
{
    uint16_t (*take_unit)(struct cursor *) = little_endian ? take_le16 : take_be16;
    struct cursor units = cursor_over(text);
    bool whole = true;

    while (units.rest.size > 0 && !units.overrun) {
        uint32_t character = take_unit(&units);
        struct cursor ahead = units;
        uint32_t low = take_unit(&ahead);

        if ((character & 0xFC00) == 0xD800 && (low & 0xFC00) == 0xDC00) {
            character = 0x10000 + ((character & 0x3FF) << 10 | (low & 0x3FF));
            units = ahead;
        } else if ((character & 0xF800) == 0xD800 || units.overrun) {
            character = REPLACEMENT_CHARACTER;
            whole = false;
        }
        put_utf8(utf8, character);
    }
    return whole && !utf8->overflow;
}
