#include "acsctl/blocks/arguments.h"

#include "acsctl/cli/input.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <strings.h>

/* Moves `text` past the number. A leading zero does not make it octal. */
static bool take_block(const char **text, size_t *block)
{
    int base = strncasecmp(*text, "0x", 2) == 0 ? 16 : 10;
    char *end = NULL;

    if (!isdigit((unsigned char)**text))
        return false;
    *block = strtoul(*text, &end, base);
    *text = end;
    return *block < MAX_BLOCKS;
}

enum exit_code block_parse(const char *word, size_t *block)
{
    const char *rest = word;

    if (!take_block(&rest, block) || *rest != '\0')
        return fail(BAD_INPUT, "a block is a number from 0 to %d, such as 12 or 0x0C, not \"%s\"",
                    MAX_BLOCKS - 1, EXCERPT(word));
    return DONE;
}

static bool take_range(const char **text, struct block_set *set)
{
    size_t first = 0;

    if (!take_block(text, &first))
        return false;

    size_t last = first;

    if (**text == '-') {
        (*text)++;
        if (!take_block(text, &last) || last < first)
            return false;
    }
    for (size_t block = first; block <= last; block++)
        set->has[block] = true;
    set->last = larger(set->last, last);
    return true;
}

static bool add_ranges(const char *text, struct block_set *set)
{
    while (take_range(&text, set)) {
        if (*text != ',')
            return *text == '\0';
        text++;
        if (*text == '\0')
            return true;
    }
    return false;
}

enum exit_code block_set_parse(char *const *words, int count, struct block_set *set)
{
    *set = (struct block_set){0};
    for (int i = 0; i < count; i++) {
        if (!add_ranges(words[i], set))
            return fail(BAD_INPUT,
                        "blocks are numbers from 0 to %d, or rising ranges such as 4-9, not \"%s\"",
                        MAX_BLOCKS - 1, EXCERPT(words[i]));
    }
    return DONE;
}

/* The word that is wrong is not repeated, since it may hold a key. */
enum exit_code block_data_parse(char *const *words, int count, struct buffer *data)
{
    for (int i = 0; i < count; i++) {
        if (hex_parse(words[i], data) != NULL)
            return fail(BAD_INPUT, "the data is not hex with two digits for each byte");
    }
    if (data->overflow)
        return fail(BAD_INPUT, "the data has more than %zu bytes", data->capacity);
    if (data->size == 0)
        return fail(BAD_INPUT, "there is no data to write");
    return DONE;
}

enum exit_code value_parse(const char *word, int32_t *value)
{
    uint32_t magnitude = 0;

    if (word[0] == '-' && text_to_number(word + 1, 0, (uint32_t)INT32_MAX + 1, &magnitude))
        *value = (int32_t)(-(int64_t)magnitude);
    else if (text_to_number(word, 0, INT32_MAX, &magnitude))
        *value = (int32_t)magnitude;
    else
        return fail(BAD_INPUT,
                    "a value is a whole number from %" PRId32 " to %" PRId32 ", not \"%s\"",
                    INT32_MIN, INT32_MAX, EXCERPT(word));
    return DONE;
}

enum exit_code amount_parse(const char *word, int32_t *amount)
{
    uint32_t number = 0;

    if (!text_to_number(word, 0, INT32_MAX, &number))
        return fail(BAD_INPUT, "an amount is a whole number from 0 to %" PRId32 ", not \"%s\"",
                    INT32_MAX, EXCERPT(word));
    *amount = (int32_t)number;
    return DONE;
}
