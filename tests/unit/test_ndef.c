#include "unit.h"

/* acsctl has a function of the same name as this macro of Check's. */
#undef fail

#include "acsctl/ndef/layout.h"
#include "acsctl/ndef/records/kinds.h"

#include <string.h>

static const char *first_member(const json_t *records, const char *key)
{
    return json_string_value(json_object_get(json_array_get(records, 0), key));
}

static const struct {
    const char *message;
    const char *kind;
    const char *member;
    const char *value;
} good[] = {
    {"D1 01 08 55 01 6E 66 63 2E 63 6F 6D", "url", "url", "http://www.nfc.com"},
    {"D1 01 02 55 24 61", "url", "url", "a"},
    {"D1 01 03 55 05 31 00", "url", "url", "tel:1"},
    {"D3 03 00 61 3A 62", "url", "url", "a:b"},
    {"C1 01 00 00 00 04 54 02 65 6E 41", "text", "text", "A"},
    {"D1 01 03 54 02 65 6E", "text", "text", ""},
    {"D1 01 07 54 82 65 6E 00 41 20 AC", "text", "text", "A\xE2\x82\xAC"},
    {"D1 01 09 54 82 65 6E FF FE 3D D8 42 DE", "text", "text", "\xF0\x9F\x99\x82"},
    {"B1 01 02 54 02 65  36 00 02 6E 41  56 00 01 42", "text", "text", "AB"},
    {"DA 03 01 01 61 2F 62 69 07", "mime", "id", "i"},
    {"D0 00 00", "empty", "payload", ""},
    {"D2 03 02 61 2F 62 7B 7D", "mime", "content", "{}"},
    {"D4 0F 03 61 6E 64 72 6F 69 64 2E 63 6F 6D 3A 70 6B 67 61 2E 62", "external", "package",
     "a.b"},
    /* What is not the text that it claims to be stays bytes. */
    {"D1 01 05 54 82 65 6E D8 3D", "other", "payload", "82 65 6E D8 3D"},
    {"D1 01 04 54 82 65 6E 41", "other", "type", "T"},
    {"D1 01 02 54 3F 65", "other", "type", "T"},
    {"D1 01 02 55 00 FF", "other", "type", "U"},
    {"D1 01 04 55 00 61 00 62", "other", "type", "U"},
    {"D1 01 00 55", "other", "type", "U"},
};

START_TEST(a_record_is_understood)
{
    const char *reason = NULL;
    json_t *records = ndef_parse(hex(good[_i].message), false, &reason);

    ck_assert_uint_eq(json_array_size(records), 1);
    ck_assert_str_eq(first_member(records, "kind"), good[_i].kind);
    ck_assert_str_eq(first_member(records, good[_i].member), good[_i].value);
    json_decref(records);
}
END_TEST

static const char *const bad[][2] = {
    {"D1", "longer than"},
    {"C1 01 FF FF FF FF 54", "longer than"},
    {"D9 01 00 FF 54", "longer than"},
    {"51 01 00 54", "first record"},
    {"90 00 00 D0 00 00", "two records"},
    {"90 00 00", "marked as the last"},
    {"D6 00 00", "belongs to no record"},
    {"F1 01 00 54", "lacks its end"},
    {"B1 01 00 54 36 00 00", "lacks its end"},
    {"B1 01 00 54 51 01 00 54", "within a chunked"},
    {"D1 02 01 53 70 D1", "longer than"},
    {"D1 02 0F 53 70 D1 02 0A 53 70 D1 02 05 53 70 D1 02 00 53 70", "nested"},
};

START_TEST(a_malformed_message_is_named)
{
    const char *reason = NULL;

    ck_assert_ptr_null(ndef_parse(hex(bad[_i][0]), false, &reason));
    ck_assert_ptr_nonnull(strstr(reason, bad[_i][1]));
}
END_TEST

START_TEST(only_the_first_record_begins_and_only_the_last_ends)
{
    uint8_t storage[64];
    struct buffer message = BUFFER_OVER(storage);
    struct error remark;

    ck_assert(url_record.build(&message, &(struct record_draft){.value = "urn:epc:id:1"}, &remark));
    ndef_add_message(&message, hex("B5 00 01 01 56 00 01 02"));
    ck_assert(text_record.build(&message, &(struct record_draft){.value = "A"}, &remark));
    assert_bytes(buffer_bytes(&message),
                 "91 01 02 55 1E 31  35 00 01 01 16 00 01 02  51 01 04 54 02 65 6E 41");
}
END_TEST

START_TEST(the_attribute_block_has_a_checksum)
{
    /* That of a FeliCa Lite with an empty message. */
    const char *block = "10 04 01 00 0D 00 00 00 00 00 01 00 00 00 00 23";
    uint8_t storage[ATTRIBUTES_SIZE];
    struct type3_attributes attributes;

    ck_assert(ndef_read_attributes(hex(block), &attributes));
    ck_assert(attributes.blocks == 13 && attributes.writable && !attributes.write_under_way);
    ndef_put_attributes(&BUFFER_OVER(storage), &attributes);
    assert_bytes(BYTES_OF(storage), block);
    storage[13]++;
    ck_assert(!ndef_read_attributes(BYTES_OF(storage), &attributes));
}
END_TEST

void add_ndef_tests(TCase *tests)
{
    ADD_TABLE(tests, a_record_is_understood, good);
    ADD_TABLE(tests, a_malformed_message_is_named, bad);
    tcase_add_test(tests, only_the_first_record_begins_and_only_the_last_ends);
    tcase_add_test(tests, the_attribute_block_has_a_checksum);
}
