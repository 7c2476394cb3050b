#include "acsctl/cli/expectation.h"

#include "acsctl/cli/runtime.h"
#include "common/card/apdu.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

#define SEPARATORS " ,:"

/* Each pattern has two characters for a byte. */
struct patterns {
    bool has_data;
    struct buffer data;
    struct buffer status;
};

/* Takes whole bytes and then the closing bracket. Returns the rest, or NULL for a mistake. */
static const char *take_pattern(const char *text, char closing, struct buffer *pattern)
{
    for (text += strspn(text, SEPARATORS); *text != closing; text += strspn(text, SEPARATORS)) {
        if (strncasecmp(text, "0x", 2) == 0 && isalnum((unsigned char)text[2]))
            text += 2;

        size_t count = strspn(text, "0123456789abcdefABCDEFxX");

        if (count == 0 || count % 2 != 0)
            return NULL;
        put(pattern, (struct bytes){(const uint8_t *)text, count});
        text += count;
        if (*text == 'h' || *text == 'H')
            text++;
    }
    return text + 1;
}

/* The patterns need patterns_free whatever the result. */
static bool parse(const char *text, struct patterns *patterns)
{
    *patterns =
        (struct patterns){text[0] == '[', buffer_new(strlen(text)), buffer_new(strlen(text))};
    if (patterns->has_data)
        text = take_pattern(text + 1, ']', &patterns->data);
    if (text == NULL)
        return false;
    text += strspn(text, " ");
    if (text[0] != '(')
        return false;
    text = take_pattern(text + 1, ')', &patterns->status);
    return text != NULL && text[0] == '\0' && patterns->status.size / 2 == STATUS_WORD_SIZE;
}

static void patterns_free(struct patterns *patterns)
{
    buffer_free(&patterns->data);
    buffer_free(&patterns->status);
}

bool expectation_is_valid(const char *text)
{
    struct patterns patterns;
    bool is_valid = parse(text, &patterns);

    patterns_free(&patterns);
    return is_valid;
}

static bool digit_fits(uint8_t wanted, unsigned value)
{
    return toupper(wanted) == 'X' || toupper(wanted) == "0123456789ABCDEF"[value];
}

static bool fits(const struct buffer *pattern, struct bytes bytes)
{
    if (pattern->size != 2 * bytes.size)
        return false;
    for (size_t i = 0; i < bytes.size; i++) {
        if (!digit_fits(pattern->data[2 * i], bytes.data[i] / 16) ||
            !digit_fits(pattern->data[2 * i + 1], bytes.data[i] % 16))
            return false;
    }
    return true;
}

bool expectation_is_met(const char *text, struct bytes reply)
{
    struct patterns patterns;
    struct bytes data = apdu_reply_data(reply);
    bool is_met = parse(text, &patterns) && fits(&patterns.status, bytes_after(reply, data.size));

    if (patterns.has_data && !fits(&patterns.data, data))
        is_met = false;
    patterns_free(&patterns);
    return is_met;
}
