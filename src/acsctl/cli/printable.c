#include "acsctl/cli/printable.h"

#include "acsctl/cli/runtime.h"

#include <iconv.h>
#include <string.h>

enum {
    /* In characters, or in bytes for hex. */
    EXCERPT_LENGTH = 48,
    LONGEST_UTF8_CHARACTER = 4,
    LAST_CODE_POINT = 0x10FFFF,
};

/* The C library has this converter built in, whatever the locale, so only memory can be lacking. */
static iconv_t open_decoder(void)
{
    iconv_t decoder = iconv_open("WCHAR_T", "UTF-8");

    return require_memory((intptr_t)decoder == -1 ? NULL : decoder);
}

/* A character of UTF-8, or a single byte that starts none. */
struct character {
    bool is_valid;
    uint32_t code_point;
    size_t size;
};

static struct character first_character(iconv_t decoder, struct bytes text)
{
    struct bytes start = bytes_head(text, LONGEST_UTF8_CHARACTER);
    wchar_t code_point = 0;
    char *from = (char *)start.data;
    char *to = (char *)&code_point;
    size_t left = start.size;
    size_t room = sizeof(code_point);

    /* With room for one character, iconv stops after the first. glibc accepts any of 31 bits. */
    iconv(decoder, &from, &left, &to, &room);
    if (room > 0 || code_point > LAST_CODE_POINT)
        return (struct character){.is_valid = false, .size = 1};
    return (struct character){
        .is_valid = true, .code_point = (uint32_t)code_point, .size = start.size - left};
}

static bool is_visible(uint32_t code_point)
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
        if (code_point >= hidden[i][0] && code_point <= hidden[i][1])
            return false;
    }
    return true;
}

void printable_copy(char *out, const char *text)
{
    iconv_t decoder = open_decoder();
    struct bytes rest = text_bytes(text);

    while (rest.size > 0) {
        struct character character = first_character(decoder, rest);

        if (character.is_valid && is_visible(character.code_point)) {
            out = mempcpy(out, rest.data, character.size);
        } else {
            text_escape(out, character.size * strlen("\\xNN") + 1,
                        bytes_head(rest, character.size));
            out += strlen(out);
        }
        rest = bytes_after(rest, character.size);
    }
    *out = '\0';
    iconv_close(decoder);
}

struct text hex_of(struct bytes bytes)
{
    struct text hex;

    text_hex(hex.text, sizeof(hex.text), bytes_head(bytes, EXCERPT_LENGTH));
    if (bytes.size > EXCERPT_LENGTH)
        return text_of("%s...", hex.text);
    return hex;
}

struct text excerpt_of(const char *text, size_t size)
{
    iconv_t decoder = open_decoder();
    struct bytes whole = {(const uint8_t *)text, strnlen(text, size)};
    size_t shown = 0;

    for (int count = 0; count < EXCERPT_LENGTH && shown < whole.size; count++)
        shown += first_character(decoder, bytes_after(whole, shown)).size;
    iconv_close(decoder);
    return text_of("%.*s%s", (int)shown, text, shown < whole.size ? "..." : "");
}
