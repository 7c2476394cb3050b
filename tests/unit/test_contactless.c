#include "unit.h"

#include "common/card/atr.h"
#include "common/card/contactless.h"

#include <stdlib.h>

#define STORAGE "3B 8F 80 01 80 4F 0C A0 00 00 03 06"

static const struct {
    enum technology technology;
    uint8_t sak;
    const char *data;
    uint16_t card_name;
    /* NULL: it cannot be built. */
    const char *atr;
} examples[] = {
    /* Every contactless ATR that the four manuals print. */
    {TECH_ISO14443_3A, 0x08, "", 0, STORAGE "03 00 01 00 00 00 00 6A"},
    {TECH_ISO14443_3A, 0x28, "", 0, STORAGE "03 00 01 00 00 00 00 6A"},
    {TECH_ISO14443_3A, 0x18, "", 0, STORAGE "03 00 02 00 00 00 00 69"},
    {TECH_ISO14443_3A, 0x38, "", 0, STORAGE "03 00 02 00 00 00 00 69"},
    {TECH_ISO14443_3A, 0x00, "", 0, STORAGE "03 00 03 00 00 00 00 68"},
    {TECH_ISO14443_3A, 0x00, "", 0x3D, STORAGE "03 00 3D 00 00 00 00 56"},
    {TECH_ISO14443_3A, 0x00, "", 0x3A, STORAGE "03 00 3A 00 00 00 00 51"},
    {TECH_ISO14443_3A, 0x08, "", 0x36, STORAGE "03 00 36 00 00 00 00 5D"},
    {TECH_ISO14443_3A, 0x18, "", 0x37, STORAGE "03 00 37 00 00 00 00 5C"},
    {TECH_ISO14443_3A, 0x10, "", 0, STORAGE "03 00 38 00 00 00 00 53"},
    {TECH_ISO14443_3A, 0x11, "", 0, STORAGE "03 00 39 00 00 00 00 52"},
    {TECH_ISO14443_4A, 0, "06 75 77 81 02 80", 0, "3B 81 80 01 80 80"},
    {TECH_ISO14443_4B, 0, "50 01020304 1C2D9411 F77185", 0,
     "3B 88 80 01 1C 2D 94 11 F7 71 85 00 BE"},
    {TECH_ISO14443_4B, 0, "50 01020304 00000000 338181", 0,
     "3B 88 80 01 00 00 00 00 33 81 81 00 3A"},
    {TECH_FELICA, 0, "", 0, STORAGE "11 00 3B 00 00 00 00 42"},
    {TECH_ISO15693, 0, "01020304 05 00 07 E0", 0, STORAGE "0B 00 00 00 00 00 00 63"},
    {TECH_ISO15693, 0, "01020304 05 00 05 E0", 0, STORAGE "0B 00 0E 00 00 00 00 6D"},
    {TECH_ISO15693, 0, "01020304 05 00 02 E0", 0, STORAGE "0B 00 13 00 00 00 00 70"},
    {TECH_ISO15693, 0, "01020304 00 01 04 E0", 0, STORAGE "0B 00 14 00 00 00 00 77"},
    {TECH_ISO15693, 0, "01020304 50 01 04 E0", 0, STORAGE "0B 00 35 00 00 00 00 56"},
    {TECH_ISO15693, 0, "01020304 08 01 04 E0", 0, STORAGE "0B 00 35 00 00 00 00 56"},
    {TECH_PICOPASS_14443B, 0, "", 0x17, STORAGE "06 00 17 00 00 00 00 79"},
    {TECH_PICOPASS_14443B, 0, "", 0x18, STORAGE "06 00 18 00 00 00 00 76"},
    {TECH_PICOPASS_14443B, 0, "", 0x19, STORAGE "06 00 19 00 00 00 00 77"},
    {TECH_PICOPASS_14443B, 0, "", 0x1A, STORAGE "06 00 1A 00 00 00 00 74"},
    {TECH_PICOPASS_14443B, 0, "", 0x1B, STORAGE "06 00 1B 00 00 00 00 75"},
    {TECH_PICOPASS_14443B, 0, "", 0x1C, STORAGE "06 00 1C 00 00 00 00 72"},
    {TECH_PICOPASS_14443B, 0, "", 0x1D, STORAGE "06 00 1D 00 00 00 00 73"},
    {TECH_PICOPASS_14443B, 0, "", 0x1E, STORAGE "06 00 1E 00 00 00 00 70"},
    {TECH_PICOPASS_14443B, 0, "", 0x1F, STORAGE "06 00 1F 00 00 00 00 71"},
    {TECH_PICOPASS_14443B, 0, "", 0x20, STORAGE "06 00 20 00 00 00 00 4E"},
    {TECH_PICOPASS_15693, 0, "", 0x17, STORAGE "0A 00 17 00 00 00 00 75"},
    {TECH_PICOPASS_15693, 0, "", 0x18, STORAGE "0A 00 18 00 00 00 00 7A"},
    {TECH_PICOPASS_15693, 0, "", 0x19, STORAGE "0A 00 19 00 00 00 00 7B"},
    {TECH_PICOPASS_15693, 0, "", 0x1A, STORAGE "0A 00 1A 00 00 00 00 78"},
    {TECH_PICOPASS_15693, 0, "", 0x1B, STORAGE "0A 00 1B 00 00 00 00 79"},
    {TECH_PICOPASS_15693, 0, "", 0x1C, STORAGE "0A 00 1C 00 00 00 00 7E"},
    {TECH_PICOPASS_15693, 0, "", 0x1D, STORAGE "0A 00 1D 00 00 00 00 7F"},
    {TECH_PICOPASS_15693, 0, "", 0x1E, STORAGE "0A 00 1E 00 00 00 00 7C"},
    {TECH_PICOPASS_15693, 0, "", 0x1F, STORAGE "0A 00 1F 00 00 00 00 7D"},
    {TECH_PICOPASS_15693, 0, "", 0x20, STORAGE "0A 00 20 00 00 00 00 42"},
    {TECH_SRI, 0, "", 0, STORAGE "06 00 07 00 00 00 00 69"},
    {TECH_TOPAZ, 0, "", 0, STORAGE "02 00 30 00 00 00 00 5A"},
    {TECH_INNOVATRON, 0, "", 0, "3B 88 80 01 80 4F 05 F0 49 4E 4E 4F 35"},
    {TECH_CTS, 0, "", 0, "3B 87 80 01 80 4F 04 F0 43 54 53 79"},
    /* By the manuals' rules. */
    {TECH_ISO14443_3A, 0x09, "", 0, STORAGE "03 00 26 00 00 00 00 4D"},
    {TECH_ISO14443_3A, 0x88, "", 0, STORAGE "03 FF 88 00 00 00 00 1C"},
    {TECH_ISO14443_4A, 0, "01", 0, "3B 80 80 01 01"},
    {TECH_ISO14443_4A, 0, "03 25 81", 0, "3B 80 80 01 01"},
    {TECH_ISO14443_4A, 0, "12 05 0102030405060708090A0B0C0D0E0F 10", 0,
     "3B 8F 80 01 0102030405060708090A0B0C0D0E0F 0E"},
    {TECH_ISO14443_4A, 0, "", 0, NULL},
    {TECH_ISO14443_4A, 0, "03 75 77", 0, NULL},
    {TECH_ISO14443_4A, 0, "07 75 77 81 02 80", 0, NULL},
    {TECH_ISO14443_4B, 0, "51 01020304 00000000 338181", 0, NULL},
    {TECH_ISO14443_4B, 0, "50 01020304 00000000 3381", 0, NULL},
    {TECH_ISO15693, 0, "E0 04 01 50 04030201", 0, NULL},
    {TECH_PICOPASS_15693, 0, "", 0, NULL},
};

START_TEST(a_contactless_card_gets_the_atr_of_its_example)
{
    struct activation card = {examples[_i].technology, examples[_i].sak, hex(examples[_i].data), 0,
                              examples[_i].card_name};
    uint8_t storage[ATR_MAX_SIZE];
    struct buffer atr = BUFFER_OVER(storage);

    ck_assert(contactless_atr_build(&card, &atr) == (examples[_i].atr != NULL));
    assert_bytes(buffer_bytes(&atr), examples[_i].atr != NULL ? examples[_i].atr : "");
}

static void put_random(struct buffer *out, size_t count, unsigned *seed)
{
    while (count-- > 0)
        put_u8(out, (uint8_t)rand_r(seed));
}

/* Builds the card's ATR, checks what all must have in common, and returns its historical bytes. */
static struct bytes round_trip(const struct activation *card)
{
    static uint8_t storage[ATR_MAX_SIZE];
    struct buffer built = BUFFER_OVER(storage);
    struct atr atr;

    ck_assert(contactless_atr_build(card, &built));
    ck_assert_int_eq(atr_parse(buffer_bytes(&built), &atr), ATR_WELL_FORMED);
    ck_assert_int_eq(atr.protocols, 1 << PROTOCOL_T0 | 1 << PROTOCOL_T1);
    return atr.historical;
}

START_TEST(the_atr_built_from_any_ats_parses_back)
{
    unsigned seed = 7816;

    for (int i = 0; i < 5000; i++) {
        uint8_t storage[64];
        struct buffer ats = BUFFER_OVER(storage);
        uint8_t t0 = (uint8_t)(rand_r(&seed) & 0x7F);
        size_t start = 2U + (t0 >> 4 & 1U) + (t0 >> 5 & 1U) + (t0 >> 6 & 1U);
        size_t size = start + (size_t)rand_r(&seed) % 30;

        put(&ats, BYTES((uint8_t)size, t0));
        put_random(&ats, size - 2, &seed);

        struct activation card = {.technology = TECH_ISO14443_4A, .data = buffer_bytes(&ats)};

        ck_assert(bytes_equal(round_trip(&card), bytes_head(bytes_after(card.data, start), 15)));
    }
}

START_TEST(the_atr_built_from_any_atqb_parses_back)
{
    unsigned seed = 14443;

    for (int i = 0; i < 5000; i++) {
        uint8_t storage[12];
        struct buffer atqb = BUFFER_OVER(storage);

        put_u8(&atqb, 0x50);
        put_random(&atqb, 11, &seed);

        struct bytes historical = round_trip(&(struct activation){.technology = TECH_ISO14443_4B,
                                                                  .data = buffer_bytes(&atqb),
                                                                  .mbli = (uint8_t)(i % 16)});

        ck_assert(historical.size == 8 && historical.data[7] == i % 16 << 4);
        ck_assert(bytes_start_with(historical, bytes_after(buffer_bytes(&atqb), 5)));
    }
}

START_TEST(the_atr_built_from_any_sak_parses_back)
{
    for (unsigned sak = 0; sak <= UINT8_MAX; sak++) {
        struct bytes historical =
            round_trip(&(struct activation){.technology = TECH_ISO14443_3A, .sak = (uint8_t)sak});

        ck_assert(historical.size == 15 && historical.data[8] == 0x03);
        ck_assert(historical.data[9] == 0x00 ||
                  (historical.data[9] == 0xFF && historical.data[10] == sak));
    }
}

void add_contactless_tests(TCase *tests)
{
    ADD_TABLE(tests, a_contactless_card_gets_the_atr_of_its_example, examples);
    tcase_add_test(tests, the_atr_built_from_any_ats_parses_back);
    tcase_add_test(tests, the_atr_built_from_any_atqb_parses_back);
    tcase_add_test(tests, the_atr_built_from_any_sak_parses_back);
}
