/* A dump's bytes, and which of them are known. */
#include "acsctl/dumps/formats.h"

#include "acsctl/cli/input.h"

#include <string.h>

static bool put_byte(struct dump *dump, size_t at, const char *digits)
{
    struct buffer byte = {.data = dump->bytes + at, .capacity = 1};

    if (strcmp(digits, "--") == 0 || strcmp(digits, "??") == 0)
        return true;
    dump->is_known[at] = hex_parse(digits, &byte) == NULL && byte.size == 1;
    return dump->is_known[at];
}

bool dump_put_block(struct dump *dump, size_t block, size_t block_size, const char *hex)
{
    if (block_size == 0 || block >= MAX_DUMP_SIZE / block_size)
        return false;
    for (size_t i = 0; i < block_size; i++) {
        hex += strspn(hex, " ");
        if (hex[0] == '\0' || !put_byte(dump, block * block_size + i, (char[]){hex[0], hex[1], 0}))
            return false;
        hex += 2;
    }
    dump->size = larger(dump->size, (block + 1) * block_size);
    return hex[0] == '\0';
}

void dump_forget(struct dump *dump, size_t at, size_t size)
{
    memset(dump->is_known + at, false, size);
}

bool dump_knows(const struct dump *dump, size_t at, size_t size)
{
    return at + size <= dump->size && memchr(dump->is_known + at, false, size) == NULL;
}

bool dump_has_only_zeros(const struct dump *dump, size_t at, size_t size)
{
    for (size_t i = at; i < at + size; i++) {
        if (dump->bytes[i] != 0)
            return false;
    }
    return true;
}
