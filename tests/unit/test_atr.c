/* Expected values are from ISO 7816-3, section 8. */
#include "unit.h"

#include "common/card/atr.h"
#include "common/card/card_name.h"

static const struct {
    const char *atr;
    enum atr_verdict verdict;
} verdicts[] = {
    {"", ATR_EMPTY},
    {"3B", ATR_CUT_OFF},
    {"3B 00", ATR_WELL_FORMED},
    {"3F 01 55", ATR_WELL_FORMED},
    {"3A 00", ATR_BAD_TS},
    {"3B 10", ATR_CUT_OFF},
    {"3B 02 55", ATR_CUT_OFF},
    {"3B 00 00", ATR_EXTRA_BYTES},
    {"3B 80 00", ATR_WELL_FORMED},
    {"3B 80 01", ATR_NO_TCK},
    {"3B 80 01 81", ATR_WELL_FORMED},
    {"3B 80 01 80", ATR_WRONG_TCK},
    {"3B 80 01 81 00", ATR_EXTRA_BYTES},
    {"3B 80 80 1F 07", ATR_NO_TCK}, /* T=15 calls for one too. */
    {"3B 80808080808080808080808080808080 80808080808080808080808080808080", ATR_CUT_OFF},
    {"3B 00 0000000000000000000000000000000000000000000000000000000000000000", ATR_OVERSIZED},
};

START_TEST(an_atr_gets_the_right_verdict)
{
    struct atr atr;

    ck_assert_int_eq(atr_parse(hex(verdicts[_i].atr), &atr), verdicts[_i].verdict);
}

START_TEST(an_atr_without_interface_bytes_has_the_standards_defaults)
{
    struct atr atr;

    atr_parse(hex("3B 00"), &atr);
    ck_assert(atr.protocols == 1 && atr.rate == 0x11 && atr.t0_waiting_integer == 10);
    ck_assert(atr.t1_ifsc == 32 && atr.t1_waiting_integers == 0x4D && !atr.t1_crc);
    ck_assert(!atr.specific_mode && !atr.inverse_convention && atr.classes == 0);
}

START_TEST(every_interface_byte_of_an_atr_is_read)
{
    struct atr atr;

    /* TA1 TC1, TA2 TC2, TA3 TB3 TC3 for T=1, a second TA for T=1, and TA5 for T=15. */
    atr_parse(hex("3F D2 96 05 D1 91 20 F1 FE 45 01 91 10 1F C3 AA BB 00"), &atr);
    ck_assert(atr.inverse_convention && atr.rate == 0x96 && atr.extra_guard_time == 5);
    ck_assert(atr.specific_mode && atr.specific_mode_fixed && atr.implicit_rate);
    ck_assert(atr.specific_protocol == 1 && atr.t0_waiting_integer == 0x20);
    ck_assert(atr.t1_ifsc == 0xFE && atr.t1_waiting_integers == 0x45 && atr.t1_crc);
    ck_assert(atr.clock_stop == 3 && atr.classes == 3);
    ck_assert(atr.protocols == 2 && atr.first_protocol == 1);
    assert_bytes(atr.historical, "AA BB");
    ck_assert_uint_eq(atr.size_before_tck, 17);
}

static const struct {
    const char *atr;
    bool contactless;
    const char *name;
} names[] = {
    {"3B8F8001804F0CA000000306030001000000006A", true, "MIFARE Classic 1K"},
    {"3B8F8001804F0CA0000003060B00000000000063", true, "ISO 15693 storage card"},
    {"3B8F8001804F0CA00000030603FF2800000000BC", true, "ISO 14443 A storage card with SAK 28"},
    {"3B8F8001804F0CA0000003060600050000000068", true, "ISO 14443 B storage card"},
    {"3B8180018080", true, "MIFARE DESFire"},
    {"3B8880011C2D9411F7718500BE", true, "ISO 14443-4 card"},
    {"3B888001804F05F0494E4E4F35", true, "Innovatron"},
    {"3B878001804F04F043545379", true, "CTS"},
    {"3B8180018080", false, "ISO 7816 card, T=0 and T=1"},
    {"3B00", false, "ISO 7816 card, T=0"},
    {"3B800181", false, "ISO 7816 card, T=1"},
    {"3B800E8E", false, "ISO 7816 card, neither T=0 nor T=1"},
    {"", true, "Unknown card"},
};

START_TEST(a_card_is_named_from_its_atr)
{
    struct text described = card_describe(hex(names[_i].atr), names[_i].contactless);

    ck_assert_str_eq(described.text, names[_i].name);
}

void add_atr_tests(TCase *tests)
{
    ADD_TABLE(tests, an_atr_gets_the_right_verdict, verdicts);
    tcase_add_test(tests, an_atr_without_interface_bytes_has_the_standards_defaults);
    tcase_add_test(tests, every_interface_byte_of_an_atr_is_read);
    ADD_TABLE(tests, a_card_is_named_from_its_atr, names);
}
