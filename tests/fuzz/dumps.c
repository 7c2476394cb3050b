/* Dumps and key files: any bytes, and a sound file of each format with some bytes changed. */
#include "fuzz.h"

#include "acsctl/dumps/key_file.h"
#include "acsctl/memory/access_bits.h"

#include <string.h>

enum {
    BLOCKS = 20,
    FILE_SIZE = 4096,
};

enum format {
    RAW,
    TABLE,
    OWN_JSON,
    PROXMARK_JSON,
    MCT,
    FLIPPER,
    FORMATS,
};

static void put_block(struct buffer *file, enum format format, size_t block, struct bytes data)
{
    const char *comma = block + 1 < BLOCKS ? "," : "";
    struct text line = text_of("%s\n", HEX(data));

    if (format == TABLE)
        line = text_of("%4zu  %s  ................\n", block, HEX(data));
    else if (format == OWN_JSON)
        line = text_of("\"%s\"%s", HEX(data), comma);
    else if (format == PROXMARK_JSON)
        line = text_of("\"%zu\": \"%s\"%s", block, HEX(data), comma);
    else if (format == FLIPPER)
        line = text_of("Block %zu: %s\n", block, HEX(data));
    else if (format == MCT && block % 4 == 0)
        line = text_of("+Sector: %zu\n%s\n", block / 4, HEX(data));
    put(file, format == RAW ? data : text_bytes(line.text));
}

static void put_mini(struct buffer *file, enum format format)
{
    static const uint8_t data[CLASSIC_BLOCK_SIZE];
    static const uint8_t trailer[] = {1, 1, 1, 1, 1, 1, 0x78, 0x77, 0x88, 0x69, 2, 2, 2, 2, 2, 2};
    static const char *const heads[FORMATS] = {
        [OWN_JSON] = "{\"type\": \"classic\", \"unknown_keys\": [\"key B of sector 1\"], "
                     "\"block_size\": 16, \"blocks\": [",
        [PROXMARK_JSON] = "{\"FileType\": \"mfcard\", \"blocks\": {",
        [FLIPPER] = "Filetype: Flipper NFC device\nMifare Classic type: Mini\n"
                    "Key A map: 000000000000001F\n"};
    static const char *const tails[FORMATS] = {[OWN_JSON] = "]}", [PROXMARK_JSON] = "}}"};

    if (heads[format] != NULL)
        put(file, text_bytes(heads[format]));
    for (size_t block = 0; block < BLOCKS; block++)
        put_block(file, format, block, block % 4 == 3 ? BYTES_OF(trailer) : BYTES_OF(data));
    if (tails[format] != NULL)
        put(file, text_bytes(tails[format]));
}

/* No trailer that could be written may have invalid access bits. */
static bool check_dump(struct bytes content)
{
    struct error error = {.exit_code = DONE};
    struct dump *dump = dump_parse("dump", content, &error);

    tag_keys_add_file(&(struct tag_keys){0}, "keys", content);
    assert((dump == NULL) == (error.exit_code == BAD_INPUT));
    if (dump == NULL)
        return false;
    assert(dump->size <= MAX_DUMP_SIZE);
    for (size_t sector = 0; sector < MAX_SECTORS && dump->kind == DUMP_OF_CLASSIC; sector++) {
        size_t at = sector_trailer(sector) * CLASSIC_BLOCK_SIZE;

        assert(!dump_knows(dump, at, CLASSIC_BLOCK_SIZE) ||
               access_bits_are_valid(dump->bytes + at));
    }
    dump_free(dump);
    return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct cursor input = cursor_over((struct bytes){data, size});
    struct buffer file = BUFFER_OF(FILE_SIZE);
    bool is_changed = false;

    check_dump(input.rest);
    put_mini(&file, take_u8(&input) % FORMATS);
    while (input.rest.size > 0) {
        size_t at = take_be16(&input) % (file.size + 1);
        struct buffer rest = {.data = file.data + at, .capacity = file.capacity - at};

        put(&rest, take_chunk(&input));
        file.size = larger(file.size, at + rest.size);
        is_changed = true;
    }

    bool is_dump = check_dump(buffer_bytes(&file));

    assert(is_dump || is_changed);
    return 0;
}
