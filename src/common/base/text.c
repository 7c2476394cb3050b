#include "common/base/text.h"

#include <ctype.h>
#include <errno.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* U+FFFD in UTF-8. */
#define REPLACEMENT_CHARACTER BYTES(0xEF, 0xBF, 0xBD)

enum {
    UTF16_UNIT_SIZE = 2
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
    static const struct {
        const char *word;
        bool meaning;
    } words[] = {{"yes", true}, {"on", true},   {"true", true},   {"1", true},
                 {"no", false}, {"off", false}, {"false", false}, {"0", false}};

    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (text_same_name(text, words[i].word)) {
            *flag = words[i].meaning;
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

/* Converts up to the first damage, and leaves the rest in `text`. Gives 0 or iconv's errno. */
static int convert(iconv_t converter, struct bytes *text, struct buffer *out)
{
    char *from = (char *)text->data;
    char *to = (char *)out->data + out->size;
    size_t left = text->size;
    size_t room = out->capacity - out->size;
    size_t result = iconv(converter, &from, &left, &to, &room);

    *text = bytes_after(*text, text->size - left);
    out->size = out->capacity - room;
    return result == (size_t)-1 ? errno : 0;
}

static bool from_utf16le(struct bytes text, struct buffer *utf8)
{
    iconv_t converter = iconv_open("UTF-8", "UTF-16LE");
    bool whole = true;

    if ((intptr_t)converter == -1) {
        put(utf8, REPLACEMENT_CHARACTER);
        return false;
    }
    while (text.size > 0 && !utf8->overflow) {
        int error = convert(converter, &text, utf8);

        if (error == E2BIG) {
            utf8->overflow = true;
        } else if (error != 0) {
            put(utf8, REPLACEMENT_CHARACTER);
            text = bytes_after(text, UTF16_UNIT_SIZE);
            whole = false;
        }
    }
    iconv_close(converter);
    return whole && !utf8->overflow;
}

bool text_from_utf16(struct bytes text, bool little_endian, struct buffer *utf8)
{
    if (little_endian || text.size == 0)
        return from_utf16le(text, utf8);

    /*
     * On s390x, glibc has a converter of its own for UTF-16BE, which passes a
     * lone low surrogate.
     */
    struct buffer swapped = {
        .data = calloc(text.size, 1), .capacity = text.size, .size = text.size};

    if (swapped.data == NULL) {
        put(utf8, REPLACEMENT_CHARACTER);
        return false;
    }
    swab(text.data, swapped.data, (ssize_t)text.size);

    bool whole = from_utf16le(buffer_bytes(&swapped), utf8);

    buffer_free(&swapped);
    return whole;
}
