#include "acsctl/cli/hex.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define SEPARATORS " \t\r\n,:;{}[]"

const char *hex_parse(const char *text, struct buffer *out)
{
    for (text += strspn(text, SEPARATORS); *text != '\0'; text += strspn(text, SEPARATORS)) {
        const char *word = text;
        const char *digits = word + (strncasecmp(word, "0x", 2) == 0 ? 2 : 0);
        size_t count = strspn(digits, "0123456789abcdefABCDEF");

        text = digits + count;
        text += *text == 'h' || *text == 'H';
        /* An odd digit is more likely a slip than a small number. */
        if (count == 0 || count % 2 != 0 || strcspn(text, SEPARATORS) != 0)
            return word;
        for (size_t i = 0; i < count; i += 2)
            put_u8(out, (uint8_t)strtoul((char[]){digits[i], digits[i + 1], '\0'}, NULL, 16));
    }
    return NULL;
}
