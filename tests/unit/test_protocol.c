/* Expected values are from ISO 7816-3, sections 7, 9, 11 and 12. */
#include "unit.h"

#include "common/card/apdu.h"
#include "common/card/pps.h"
#include "common/card/t1.h"
#include "common/card/t1_block.h"

static const struct {
    const char *apdu;
    size_t data_size;
    uint32_t expected;
    /* NULL: it is no APDU. */
    const char *tpdu;
} apdus[] = {
    {"00A40000", 0, 0, "00A40000"},
    {"00B00000 00", 0, 256, "00B00000 00"},
    {"00B00000 10", 0, 16, "00B00000 10"},
    {"00D60000 02 AABB", 2, 0, "00D60000 02 AABB"},
    {"00A40000 01 AA 00", 1, 256, "00A40000 01 AA"},
    {"00B00000 00 0000", 0, 65536, "00B00000 00"},
    {"00B00000 00 0010", 0, 16, "00B00000 10"},
    {"00D60000 00 0001 AA", 1, 0, "00D60000 01 AA"},
    {"00A40000 00 0001 AA 0200", 1, 512, "00A40000 01 AA"},
    {"00A400", 0, 0, NULL},
    {"00A40000 00 00", 0, 0, NULL},
    {"00A40000 02 AA", 0, 0, NULL},
    {"00A40000 01 AA 0000", 0, 0, NULL},
    {"00A40000 00 0000 0000", 0, 0, NULL},
    {"00A40000 00 0001 AA 00", 0, 0, NULL},
};

START_TEST(an_apdu_is_parsed_and_mapped_onto_t0)
{
    uint8_t storage[APDU_MAX_SHORT_SIZE];
    struct buffer tpdu = BUFFER_OVER(storage);
    struct apdu apdu;
    bool valid = apdus[_i].tpdu != NULL;

    ck_assert(apdu_parse(hex(apdus[_i].apdu), &apdu) == valid);
    ck_assert_int_eq(apdu_to_t0(hex(apdus[_i].apdu), &tpdu), valid ? ST_OK : ST_BAD_REQUEST);
    ck_assert(!valid ||
              (apdu.data.size == apdus[_i].data_size && apdu.expected == apdus[_i].expected));
    assert_bytes(buffer_bytes(&tpdu), valid ? apdus[_i].tpdu : "");
}

START_TEST(the_fastest_rate_that_fits_the_reader_is_chosen)
{
    ck_assert_int_eq(rate_bps(0x11, 4000), 10752); /* As in the ACR1252U's descriptor. */
    ck_assert_int_eq(rate_bps(0x97, 5000), 625000);
    ck_assert_int_eq(rate_bps(0x7F, 4000), 0);
    ck_assert_int_eq(rate_choose(0x97, 3420, 213750), 0x96);
    ck_assert_int_eq(rate_choose(0x16, 4000, 250000), 0x19); /* D = 20 lies between 16 and 32. */
    ck_assert_int_eq(rate_choose(0x91, 4000, 250000), 0x11); /* Slower than the default. */
    ck_assert_int_eq(rate_choose(0x96, 0, 0), 0x11);
}

START_TEST(a_pps_response_must_echo_the_request_or_drop_its_rate)
{
    uint8_t storage[PPS_MAX_SIZE];
    struct buffer request = BUFFER_OVER(storage);
    uint8_t rate = 0x96;

    pps_request(&request, PROTOCOL_T0, 0x95);
    assert_bytes(buffer_bytes(&request), "FF 10 95 7A");
    ck_assert(!pps_accept(hex("FF 11 96 79"), PROTOCOL_T1, &rate));
    ck_assert(!pps_accept(hex("FF 11 95 7B"), PROTOCOL_T1, &rate));
    ck_assert(!pps_accept(hex("FF 10 96 79"), PROTOCOL_T1, &rate));
    ck_assert(pps_accept(hex("FF 11 96 78"), PROTOCOL_T1, &rate) && rate == 0x96);
    ck_assert(pps_accept(hex("FF 01 FE"), PROTOCOL_T1, &rate) && rate == 0x11);
}

static const struct {
    const char *frame;
    uint8_t error;
} blocks[] = {
    {"00 40 02 90 00 D2", 0},
    {"00 90 00 90", 0},
    {"00 C1 01 FE 3E", 0},
    {"00 40 02 90 00 D3", T1_R_CHECK_ERROR},
    {"00 40 02 90 00", T1_R_OTHER_ERROR},
    {"00 90 00 90 00", T1_R_OTHER_ERROR},
    {"11 90 00 81", T1_R_OTHER_ERROR},
    {"00 90 01 00 91", T1_R_OTHER_ERROR},
    {"00 C1 01 00 C0", T1_R_OTHER_ERROR},
    {"00 C3 00 C3", T1_R_OTHER_ERROR},
    {"00 C4 00 C4", T1_R_OTHER_ERROR},
};

START_TEST(a_t1_block_is_accepted_or_gets_the_right_error_bits)
{
    struct t1_block block;

    ck_assert_int_eq(t1_block_parse(hex(blocks[_i].frame), false, &block), blocks[_i].error);
}

/* Each script alternates what the host must send with what the card answers. */
static const struct {
    enum status status;
    const char *script[12];
} dialogues[] = {
    /* The card refuses to hear of a larger IFSD. */
    {ST_OK,
     {"00C101FE3E", "00820082", "00C101FE3E", "00820082", "00C101FE3E", "00820082", "00C000C0",
      "00E000E0", "000001AAAB", "000002900092"}},
    /* It answers with the wrong sequence number, which would be an old reply. */
    {ST_OK, {"00C101FE3E", "00E101FE1E", "000001AAAB", "0040026F002D", "00820082", "000002900092"}},
    /* It aborts. */
    {ST_CARD_PROTOCOL,
     {"00C101FE3E", "00E101FE1E", "000001AAAB", "00C200C2", "00E200E2", "00900090", "00C000C0",
      "00E000E0"}},
};

static enum status follow_script(void *context, struct bytes block, uint8_t wtx,
                                 struct bytes *answer)
{
    const char *const **line = context;

    ck_assert(wtx == 0 && **line != NULL);
    assert_bytes(block, *(*line)++);
    *answer = hex(*(*line)++);
    return ST_OK;
}

START_TEST(t1_sends_the_blocks_of_each_scripted_dialogue)
{
    const char *const *line = dialogues[_i].script;
    uint8_t storage[8];
    struct buffer reply = BUFFER_OVER(storage);
    struct t1 t1;

    t1_init(&t1, &(struct atr){.t1_ifsc = 32}, 254, 254);
    ck_assert_int_eq(
        t1_transceive(&t1, &(struct t1_port){follow_script, &line}, BYTES(0xAA), &reply),
        dialogues[_i].status);
    ck_assert(*line == NULL && !t1.astray);
    assert_bytes(buffer_bytes(&reply), dialogues[_i].status == ST_OK ? "90 00" : "");
}

void add_protocol_tests(TCase *tests)
{
    ADD_TABLE(tests, an_apdu_is_parsed_and_mapped_onto_t0, apdus);
    tcase_add_test(tests, the_fastest_rate_that_fits_the_reader_is_chosen);
    tcase_add_test(tests, a_pps_response_must_echo_the_request_or_drop_its_rate);
    ADD_TABLE(tests, a_t1_block_is_accepted_or_gets_the_right_error_bits, blocks);
    ADD_TABLE(tests, t1_sends_the_blocks_of_each_scripted_dialogue, dialogues);
}
