#include "acsctl/cli/printable.h"

#include <string.h>

enum {
    /* In characters, or in bytes for hex. */
    EXCERPT_LENGTH = 48
};

/* The length of the UTF-8 sequence at the start of the text (RFC 3629, section 4), or 0. */
static size_t decode(const char *text, uint32_t *character)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    uint8_t first = (uint8_t)text[0];
    size_t size = 0;

    while (first & 0x80U >> size)
        size++;
    *character = first & 0x7FU >> size;
    if (size == 0)
        return 1;
    if (size == 1 || size >= COUNT_OF(least))
        return 0;
    for (size_t i = 1; i < size; i++) {
        if (((uint8_t)text[i] & 0xC0) != 0x80)
            return 0;
        *character = *character << 6 | ((uint8_t)text[i] & 0x3FU);
    }

    bool surrogate = *character >= 0xD800 && *character <= 0xDFFF;

    return *character < least[size] || *character > 0x10FFFF || surrogate ? 0 : size;
}

static bool is_visible(uint32_t character)
{
    static const uint32_t hidden[][2] = {
        {0x0000, 0x001F}, /* ASCII controls */
        {0x007F, 0x009F}, /* DEL and the C1 controls */
        {0x061C, 0x061C}, /* A mark of writing direction */
        {0x200B, 0x200F}, /* Characters of no width, and more such marks */
        {0x2028, 0x202E}, /* Line breaks, and overrides of direction */
        {0x2060, 0x206F}, /* Invisible operators, and isolates of direction */
        {0xFEFF, 0xFEFF}, /* The byte-order mark */
    };

    for (size_t i = 0; i < COUNT_OF(hidden); i++) {
        if (character >= hidden[i][0] && character <= hidden[i][1])
            return false;
    }
    return true;
}

void printable_copy(char *out, const char *text)
{
    while (*text != '\0') {
        uint32_t character = 0;
        size_t size = decode(text, &character);

        if (size > 0 && is_visible(character)) {
            out = mempcpy(out, text, size);
            text += size;
        } else {
            text_format(out, sizeof("\\xNN"), "\\x%02X", (uint8_t)*text++);
            out += strlen(out);
        }
    }
    *out = '\0';
}

struct text hex_of(struct bytes bytes)
{
    struct text hex;

    text_hex(hex.text, sizeof(hex.text), bytes_head(bytes, EXCERPT_LENGTH));
    return bytes.size > EXCERPT_LENGTH ? text_of("%s...", hex.text) : hex;
}

struct text excerpt_of(const char *text, size_t size)
{
    size_t shown = 0;

    size = strnlen(text, size);
    for (int count = 0; count < EXCERPT_LENGTH && shown < size; count++) {
        uint32_t character = 0;
        size_t step = decode(text + shown, &character);

        shown += step > 0 && step <= size - shown ? step : 1;
    }
    return text_of("%.*s%s", (int)shown, text, shown < size ? "..." : "");
}
