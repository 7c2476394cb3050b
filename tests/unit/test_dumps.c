#include "unit.h"

/* acsctl has a function of the same name as this macro of Check's. */
#undef fail

#include "acsctl/dumps/dump.h"

#include <string.h>

#define DATA "00112233445566778899AABBCCDDEEFF"
#define ZEROS "00000000000000000000000000000000"
#define TRAILER "A1A1A1A1A1A178778869B2B2B2B2B2B2"
#define SECTOR(last) DATA "\n" ZEROS "\n" DATA "\n" last "\n"
#define FLIPPER "Filetype: Flipper NFC device\nMifare Classic type: MINI\n"
#define PROXMARK "{\"FileType\": \"mfc v2\", \"blocks\": {"

/* A letter for each of the first blocks: known, not known, or only the keys A and B that are. */
static struct text knowledge_of(const struct dump *dump, size_t blocks)
{
    struct text letters = {""};

    for (size_t block = 0; block < blocks; block++) {
        if (dump_knows(dump, block * CLASSIC_BLOCK_SIZE, CLASSIC_BLOCK_SIZE))
            letters.text[block] = '+';
        else if (block_is_trailer(block) && dump_sector_key(dump, sector_of(block), KEY_A) != NULL)
            letters.text[block] = 'A';
        else if (block_is_trailer(block) && dump_sector_key(dump, sector_of(block), KEY_B) != NULL)
            letters.text[block] = 'B';
        else
            letters.text[block] = '-';
    }
    return letters;
}

static struct dump *parsed(struct bytes content)
{
    struct error error = {.exit_code = DONE};
    struct dump *dump = dump_parse("file", content, &error);

    ck_assert_str_eq(error.text, "");
    ck_assert(dump_is_recognised(content));
    return dump;
}

static const struct {
    const char *text;
    const char *known;
} partial_texts[] = {
    {"+Sector: 1\n" SECTOR(TRAILER), "----++++"},
    {"\xEF\xBB\xBF# door\r\n\r\n+sector:0 \r\n" SECTOR(TRAILER), "++++----"},
    {"+Sector: 0\n*No keys found or dead sector\n+Sector: 1\n" SECTOR(TRAILER), "----++++"},
    {"+Sector: 0\n" SECTOR("A1A1A1A1A1A178778869------------"), "+++A"},
    {"+Sector: 0\n" SECTOR("00000000000078778869000000000000"), "++++"},
    {"+Sector: 0\n" SECTOR(ZEROS), "+-+-"},
    {PROXMARK "\"19\": \"" TRAILER "\", \"1\": \"" DATA "\"}}", "-+--"},
};

START_TEST(a_text_dump_knows_only_what_it_gives)
{
    struct dump *dump = parsed(text_bytes(partial_texts[_i].text));

    ck_assert_int_eq(dump->kind, DUMP_OF_CLASSIC);
    ck_assert_str_eq(knowledge_of(dump, strlen(partial_texts[_i].known)).text,
                     partial_texts[_i].known);
    dump_free(dump);
}
END_TEST

/* Sector 1 of a Mini. Block 4 has data, and blocks 5 and 6 are zeros. */
static const struct {
    const char *trailer;
    const char *known;
} raw_sectors[] = {
    {TRAILER, "++++"},
    {ZEROS, "+---"},
    {"000000000000 78778869 B2B2B2B2B2B2", "+++B"},
    {"A1A1A1A1A1A1 78778869 000000000000", "+++A"},
    /* Key B can be read, so its zeros are true. */
    {"A1A1A1A1A1A1 FF078069 000000000000", "++++"},
    /* Only key B reads the data, and then no key does. */
    {"A1A1A1A1A1A1 0F00FF69 B2B2B2B2B2B2", "++++"},
    {"A1A1A1A1A1A1 0F00FF69 000000000000", "+--A"},
    {"A1A1A1A1A1A1 00F0FF69 B2B2B2B2B2B2", "+--+"},
};

START_TEST(zeros_in_a_raw_dump_count_only_where_they_were_read)
{
    uint8_t memory[320] = {'{'};

    memcpy(memory + 48, hex(TRAILER).data, CLASSIC_BLOCK_SIZE);
    memcpy(memory + 64, hex(DATA).data, CLASSIC_BLOCK_SIZE);
    memcpy(memory + 112, hex(raw_sectors[_i].trailer).data, CLASSIC_BLOCK_SIZE);

    struct dump *dump = parsed(BYTES_OF(memory));

    ck_assert_str_eq(knowledge_of(dump, 8).text + 4, raw_sectors[_i].known);
    dump_free(dump);
}
END_TEST

START_TEST(flippers_key_maps_say_which_keys_are_known)
{
    char text[2048] = FLIPPER "Key A map: 0000000000000003\nKey B map: 0000000000000005\n";

    for (size_t block = 0; block < 20; block++)
        text_append(text, sizeof(text), "Block %zu: %s\n", block, block % 4 == 3 ? TRAILER : DATA);

    struct dump *dump = parsed(text_bytes(text));

    ck_assert_str_eq(knowledge_of(dump, 16).text, "+++++++A+++B+++-");
    dump_free(dump);
}
END_TEST

static const struct {
    const char *memory;
    enum dump_kind kind;
} raw_kinds[] = {
    {"04 11 22 BF  33 44 55 80  A2 48 00 00  00 00 00 00", DUMP_OF_TYPE2},
    {"04 11 22 00  33 44 55 80  00 00 00 00  E1 10 12 00", DUMP_OF_TYPE2},
    /* A SLIX2's container happens to end in the check byte of a UID. */
    {"E1 40 28 01  00 00 00 00  00 00 00 00  00 00 00 00", DUMP_OF_TYPE5},
    {"7B 22 61 22  3A 31 7D 00  00 00 00 00  00 00 00 00", DUMP_OF_UNKNOWN_KIND},
};

START_TEST(the_kind_of_a_raw_dump_shows_in_its_first_bytes)
{
    struct dump *dump = dump_parse("file", hex(raw_kinds[_i].memory), IGNORED);

    ck_assert_int_eq(dump->kind, raw_kinds[_i].kind);
    dump_free(dump);
}
END_TEST

static const struct {
    const char *text;
    const char *error;
} mistakes[] = {
    {"", "file: it has 0 bytes"},
    {"\n" DATA "\n", "file:2: no dump of acsctl"},
    {"+Sector: 40\n", "file:1: expected \"+Sector:\" and a number from 0 to 39"},
    {"+Sector: 0\n" DATA "\n" DATA "0\n", "file:3: expected 32 hex digits for block 1 of"},
    {"+Sector: 32\n" SECTOR(DATA), "file:5: expected 32 hex digits for block 4 of sector 32"},
    {"+Sector: 0\n" SECTOR(TRAILER) DATA, "file:6: expected \"+Sector:\""},
    {"+Sector: 0\n" SECTOR(TRAILER) "+Sector: 0", "file:6: sector 0 is given twice"},
    {"+Sector: 0\n*\n", "file: the dump knows no block"},
    {"+Sector: 2\n" SECTOR("A1A1A1A1A1A1FF078169------------"),
     "file: the access bits FF 07 81 in block 11 are invalid, and would block sector 2"},
    {"+Sector: 0\n" SECTOR("A1A1A1A1A1A100000000B2B2B2B2B2B2"), "file: the access bits 00 00 00"},
    {"Filetype: Flipper NFC device\nDevice type: NTAG216\n", "file: it has no line \"Mifare"},
    {"Filetype: Flipper NFC device\nMifare Classic type: 8K\n", "file:2: expected the type Mini"},
    {FLIPPER "Key A map: FFFF\n", "file:3: expected 16 hex digits"},
    {FLIPPER "Block 0: " DATA "\nBlock 2: " DATA, "file:4: expected \"Block 1:\" and 16 bytes"},
    {FLIPPER "Block 0: ?0" DATA, "file:3: expected \"Block 0:\""},
    {"{\n\"blocks\": [A1A1A1A1A1A1", "file:2: this is not the JSON of one dump: invalid token"},
    {"{}\n{}", "file:2: this is not the JSON of one dump"},
    {"{\"uid\": \"01\"}", "file: this JSON is no dump"},
    {"{\"FileType\": \"mfu\"}", "file: its FileType is \"mfu\""},
    {PROXMARK "\"256\": \"" DATA "\"}}", "file: \"256\" is not the number of a block"},
    {PROXMARK "\"1\": \"" DATA "\", \"01\": \"" DATA "\"}}", "file: \"01\" is not the number"},
    {PROXMARK "\"0\": 5}}", "file: block 0 is not 16 bytes in hex"},
    {PROXMARK "\"62\": \"" DATA "\"}}", "file: no MIFARE Classic has 63 blocks"},
    {"{\"type\": \"4\", \"blocks\": []}", "file: it is the dump of a type 4 tag"},
    {"{\"type\": \"2\", \"block_size\": -4, \"blocks\": []}", "file: no card has that block_size"},
    {"   0  04 11 22 BF  ....\n   1  33 44 55  3DU", "file:2: expected block 1 as `acsctl tag"},
    {"   0  04 11 22 BF  ....\n   2  33 44 55 80  3DU.", "file:2: expected block 1"},
};

START_TEST(a_mistake_in_a_dump_is_named_without_quoting_a_key)
{
    struct error error;

    ck_assert_ptr_null(dump_parse("file", text_bytes(mistakes[_i].text), &error));
    ck_assert_int_eq(error.exit_code, BAD_INPUT);
    ck_assert_msg(text_starts_with(error.text, mistakes[_i].error), "%s", error.text);
    ck_assert_ptr_null(strstr(error.text, "A1"));
}
END_TEST

void add_dumps_tests(TCase *tests)
{
    ADD_TABLE(tests, a_text_dump_knows_only_what_it_gives, partial_texts);
    ADD_TABLE(tests, zeros_in_a_raw_dump_count_only_where_they_were_read, raw_sectors);
    tcase_add_test(tests, flippers_key_maps_say_which_keys_are_known);
    ADD_TABLE(tests, the_kind_of_a_raw_dump_shows_in_its_first_bytes, raw_kinds);
    ADD_TABLE(tests, a_mistake_in_a_dump_is_named_without_quoting_a_key, mistakes);
}
