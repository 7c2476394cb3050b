/* The expected values are those of NXP's MF1S50yyX (tables 7 and 8) and AN1305. */
#include "unit.h"

#include "acsctl/memory/access_bits.h"

static const uint8_t *trailer_with(const char *bits)
{
    return hex(TEXT("FFFFFFFFFFFF %s 69 FFFFFFFFFFFF", bits)).data;
}

/* Such as "AB B - AB", with a word for each right. */
static void add_word(struct text *words, bool with_a, bool with_b)
{
    text_append(words->text, sizeof(words->text), "%s%s%s%s", words->text[0] != '\0' ? " " : "",
                with_a ? "A" : "", with_b ? "B" : "", with_a || with_b ? "" : "-");
}

static const struct {
    const char *bits;
    /* Read, write, increment and decrement. */
    const char *data;
    /* Read and write the access bits, read key B, and write the keys. */
    const char *trailer;
} conditions[] = {
    /* The same condition for all four groups, from 000 to 111. */
    {"FF0F00", "A A A A", "A - A A"},
    {"FF00F0", "A - - A", "A A A A"},
    {"0F0F0F", "A - - -", "A - A -"},
    {"0F00FF", "B B - -", "AB B - B"},
    {"F0FF00", "AB B - -", "AB - - B"},
    {"F0F0F0", "B - - -", "AB B - -"},
    {"00FF0F", "AB B B AB", "AB - - -"},
    {"00F0FF", "- - - -", "AB - - -"},
    /* The factory's, an NDEF sector's, a directory's, a read-only one's and a ticket's. */
    {"FF0780", "A A A A", "A A A A"},
    {"7F0788", "AB AB AB AB", "AB B - B"},
    {"787788", "AB B - -", "AB B - B"},
    {"078F0F", "AB - - -", "AB - - -"},
    {"7F00F8", "AB - - AB", "AB B - B"},
    /* Invalid. */
    {"000000", "- - - -", "- - - -"},
};

START_TEST(access_bits_give_the_rights_of_the_data_sheet)
{
    const uint8_t *held = trailer_with(conditions[_i].bits);
    struct text data = {""};
    struct text trailer = {""};

    for (enum block_right right = 0; right < BLOCK_RIGHTS; right++)
        add_word(&data, block_allows(held, 5, right, KEY_A), block_allows(held, 5, right, KEY_B));
    for (enum trailer_right right = 0; right < TRAILER_RIGHTS; right++)
        add_word(&trailer, trailer_allows(held, right, KEY_A), trailer_allows(held, right, KEY_B));
    ck_assert_str_eq(data.text, conditions[_i].data);
    ck_assert_str_eq(trailer.text, conditions[_i].trailer);
}
END_TEST

START_TEST(any_flipped_access_bit_is_invalid)
{
    uint8_t trailer[CLASSIC_BLOCK_SIZE];

    put(&BUFFER_OVER(trailer), (struct bytes){trailer_with("787788"), CLASSIC_BLOCK_SIZE});
    ck_assert(access_bits_are_valid(trailer));
    trailer[ACCESS_BITS_AT + _i / 8] ^= (uint8_t)(1 << _i % 8);
    ck_assert(!access_bits_are_valid(trailer));
}
END_TEST

START_TEST(five_blocks_of_a_large_sector_share_a_condition)
{
    /* 100, 010 and 001 for the data, and 011 for the trailer. */
    const uint8_t *trailer = trailer_with("5E13CA");
    struct text found = {""};

    ck_assert(access_bits_are_valid(trailer));
    for (size_t block = 124; block < 144; block++)
        text_append(found.text, sizeof(found.text), "%u", access_condition(trailer, block));
    ck_assert_str_eq(found.text, "42134444422222111113");
}
END_TEST

void add_access_bits_tests(TCase *tests)
{
    ADD_TABLE(tests, access_bits_give_the_rights_of_the_data_sheet, conditions);
    tcase_add_loop_test(tests, any_flipped_access_bit_is_invalid, 0, 8 * ACCESS_BITS_SIZE);
    tcase_add_test(tests, five_blocks_of_a_large_sector_share_a_condition);
}
