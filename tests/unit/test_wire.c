#include "unit.h"

#include "common/wire/acr1555_frame.h"
#include "common/wire/address.h"
#include "common/wire/amr220_frame.h"
#include "common/wire/descriptor.h"
#include "common/wire/serial_frame.h"

#include <string.h>

/* Read from a WalletMate II with firmware 5.00.14, and published by the ccid-rs project. */
#define WALLETMATE_DESCRIPTOR                                                                      \
    "36 21 10 01 00 07 03 00 00 00 88 13 00 00 F8 34 00 00 00 D2 9D 01 00 8C EE 0C 00 00 FA 01 00" \
    "00 00 00 00 00 00 00 00 00 BA 04 04 00 04 02 00 00 FF FF 00 00 00 01"

START_TEST(a_walletmates_class_descriptor_is_parsed)
{
    struct ccid_descriptor found;

    ck_assert(ccid_descriptor_parse(hex("03 24 00" WALLETMATE_DESCRIPTOR), &found));
    ck_assert(found.slot_count == 1 && found.voltages == 7 && found.protocols == 3);
    ck_assert(found.clock_khz == 5000 && found.max_rate == 847500 && found.max_ifsd == 506);
    ck_assert(found.level == CCID_LEVEL_EXTENDED_APDU && found.max_data == 506);
    ck_assert(!ccid_descriptor_parse(bytes_head(hex(WALLETMATE_DESCRIPTOR), 53), &found));
    ck_assert(!ccid_descriptor_parse(hex("00 21" WALLETMATE_DESCRIPTOR), &found));
}

START_TEST(a_ccid_reply_is_parsed_and_a_malformed_one_refused)
{
    struct ccid_reply reply;

    ck_assert(ccid_reply_parse(hex("80 02000000 01 07 41 FE 10 AABB"), &reply));
    ck_assert(reply.type == 0x80 && reply.slot == 1 && reply.sequence == 7 && reply.detail == 0x10);
    ck_assert(reply.status == CCID_FAILED && reply.card == CCID_CARD_INACTIVE &&
              reply.error == 0xFE);
    assert_bytes(reply.data, "AA BB");
    ck_assert(!ccid_reply_parse(hex("80 03000000 01 07 00 00 00 AABB"), &reply));
    ck_assert(!ccid_reply_parse(hex("80 00000000 01 07 C0 00 00"), &reply));
    ck_assert(ccid_reply_parse(hex("80 00000000 01 07 03 00 00"), &reply));
    ck_assert(reply.card == CCID_CARD_ABSENT);
    ck_assert(!ccid_reply_parse(hex("80 00000000 01 07 00 00"), &reply));
    ck_assert(!ccid_reply_parse(hex("80 02000000 01 07 00 00 00"), &reply));
    ck_assert(ccid_reply_parse(hex("81 02000000 01 07 01 00 00"), &reply) && reply.data.size == 0);
}

START_TEST(device_names_of_every_link_are_parsed)
{
    struct address address;

    ck_assert_ptr_null(address_parse("usb:072f/223b:libudev:1:/dev/bus/usb/003/017", &address));
    ck_assert(address.product_id == 0x223B && address.located && address.interface == 1);
    ck_assert(address.bus == 3 && address.device == 17);
    ck_assert_ptr_null(address_parse("usb:072F/223B", &address));
    ck_assert(address.kind == LINK_USB && !address.located);
    ck_assert_ptr_null(address_parse("\"serial:/dev/serial/by-path/usb-0:1:1.0-port0\"", &address));
    ck_assert(strcmp(address.port, "/dev/serial/by-path/usb-0:1:1.0-port0") == 0 && !address.speed);
    ck_assert_ptr_null(address_parse("serial:/dev/ttyS0:9600", &address));
    ck_assert(strcmp(address.port, "/dev/ttyS0") == 0 && address.speed == 9600);
    ck_assert_ptr_null(address_parse("BLE:AMR220:c0:ff:ee:00:02:20", &address));
    ck_assert(address.kind == LINK_BLE_AMR220 && strcmp(address.port, "C0:FF:EE:00:02:20") == 0);
}

static const char *const bad_addresses[][2] = {
    {"/dev/ttyUSB0", "must start with"},
    {"usb:072f", "USB name"},
    {"usb:072f/223b:libudev:1:/dev/bus/usb/003/999", "USB name"},
    {"serial:ttyUSB0", "serial name"},
    {"serial:/dev/ttyUSB0:1234", "speed"},
    {"serial:/dev/ttyUSB0:", "speed"},
    {"ble:acr1255:00:11:22:33:44:55", "model"},
    {"ble:amr220:00:11:22:33:44", "address"},
    {"ble:amr220:00:11:22:33:44:55:66", "address"},
};

START_TEST(a_bad_device_name_gets_its_reason)
{
    struct address address;
    const char *reason = address_parse(bad_addresses[_i][0], &address);

    ck_assert(reason != NULL && strstr(reason, bad_addresses[_i][1]) != NULL);
}

/* The whole frames are the example in the ACR1281S manual. */
static const struct {
    const char *stream;
    enum serial_frame_kind kind;
    size_t size;
} serial_streams[] = {
    {"02 00 00 03 02", SERIAL_RECEIPT, 4},
    {"02 83 02 00 00 00 01 00 00 81 00 90 04 95 03", SERIAL_MESSAGE, 15},
    {"02 83 02 00 00 00 01 00 00 81 00 90 04 95", SERIAL_INCOMPLETE, 0},
    {"02 83 02 00 00 00 01 00 00 81 00 90 04 94 03", SERIAL_DAMAGED, 15},
    {"02 83 02 10 00 00 01 00 00 81 00", SERIAL_DAMAGED, 1},
    {"02 83 02 00 00 00 01 00 00 81 00 90 04 95 04", SERIAL_DAMAGED, 14},
    {"02 6B 02 00 00 00 01 00 00 00 00 44 04 28 03", SERIAL_ECHO, 15},
    {"02 6B 02 00 00 00 01 00 00 00 00 44 04 28 02 00 00 03", SERIAL_NOISE, 14},
    {"02 00 00 00 00 00 00 00 00 00 00 00 03", SERIAL_ECHO, 13},
    {"02 50 03 53 03", SERIAL_EVENT, 5},
    {"02 02 00 00 03", SERIAL_NOISE, 1},
    {"FF 02", SERIAL_NOISE, 1},
};

START_TEST(the_start_of_a_serial_stream_gets_its_kind_and_size)
{
    struct serial_frame frame = serial_frame_scan(hex(serial_streams[_i].stream));

    ck_assert(frame.kind == serial_streams[_i].kind && frame.size == serial_streams[_i].size);
}

START_TEST(a_serial_command_is_framed_as_in_the_manual)
{
    uint8_t storage[SERIAL_MAX_FRAME];
    struct buffer frame = BUFFER_OVER(storage);

    serial_frame_put(&frame, hex("6B 02 00 00 00 01 00 00 00 00 44 04"));
    assert_bytes(buffer_bytes(&frame), "02 6B 02 00 00 00 01 00 00 00 00 44 04 28 03");
}

/* As sent by a client that works with the real reader. */
#define ACR1555_MESSAGE "6B 05 00 00 00 00 00 00 00 00 E0 00 00 77 00"
#define ACR1555_FRAME "55 00 00 0F 00 04 05" ACR1555_MESSAGE "F7 AA"

START_TEST(an_acr1555_frame_is_built_and_assembled_once_and_checked)
{
    uint8_t storage[32];
    struct buffer frame = BUFFER_OVER(storage);
    struct acr1555_assembly assembly = {0};
    struct bytes message = NO_BYTES;

    acr1555_frame_put(&frame, &(struct acr1555_frame){0, 15, 4, 5, hex(ACR1555_MESSAGE), 0});
    assert_bytes(buffer_bytes(&frame), ACR1555_FRAME);
    ck_assert_int_eq(acr1555_assemble(&assembly, hex(ACR1555_FRAME), &message), ACR1555_COMPLETE);
    assert_bytes(message, ACR1555_MESSAGE);
    ck_assert_int_eq(acr1555_assemble(&assembly, hex(ACR1555_FRAME), &message),
                     ACR1555_NOTHING_YET);
    storage[8] ^= 1;
    ck_assert_int_eq(acr1555_assemble(&assembly, buffer_bytes(&frame), &message), ACR1555_BROKEN);
}

START_TEST(an_acr1555_message_cannot_start_with_part_of_a_header)
{
    uint8_t storage[32];
    struct buffer frame = BUFFER_OVER(storage);
    struct acr1555_assembly assembly = {0};
    struct bytes message = NO_BYTES;

    acr1555_frame_put(&frame, &(struct acr1555_frame){0, 10, 0, 1, hex("80"), 0});
    ck_assert_int_eq(acr1555_assemble(&assembly, buffer_bytes(&frame), &message), ACR1555_BROKEN);
}

/* Laid out by the manual's tables: PcdPowerOff with counter 7, in frame 5. */
START_TEST(an_amr220_frame_is_built_and_scanned_as_in_the_manual)
{
    uint8_t packet_storage[8];
    uint8_t frame_storage[16];
    struct buffer packet = BUFFER_OVER(packet_storage);
    struct buffer bytes = BUFFER_OVER(frame_storage);
    struct amr220_frame frame;

    amr220_packet_put(&packet, &(struct amr220_packet){0x81, 7, NO_BYTES}, NO_BYTES);
    amr220_frame_put(&bytes, &(struct amr220_frame){5, false, AMR220_DATA, buffer_bytes(&packet)});
    assert_bytes(buffer_bytes(&bytes), "02 0005 05 00 81 07 0000 86 00");
    ck_assert_int_eq(amr220_frame_scan(hex("02 0000 85 02 87 02"), &frame), AMR220_FOUND);
    ck_assert(frame.sequence == 5 && frame.chained && frame.type == AMR220_ACK);
    ck_assert_int_eq(amr220_frame_scan(hex("02 0000 85 02"), &frame), AMR220_INCOMPLETE);
    ck_assert_int_eq(amr220_frame_scan(hex("02 0000 85 02 86"), &frame), AMR220_DAMAGED);
    ck_assert(!amr220_packet_parse(hex("91 07 0002 00 94"), &(struct amr220_packet){0}));
}

void add_wire_tests(TCase *tests)
{
    tcase_add_test(tests, an_acr1555_frame_is_built_and_assembled_once_and_checked);
    tcase_add_test(tests, an_acr1555_message_cannot_start_with_part_of_a_header);
    tcase_add_test(tests, an_amr220_frame_is_built_and_scanned_as_in_the_manual);
    tcase_add_test(tests, a_walletmates_class_descriptor_is_parsed);
    tcase_add_test(tests, a_ccid_reply_is_parsed_and_a_malformed_one_refused);
    tcase_add_test(tests, device_names_of_every_link_are_parsed);
    ADD_TABLE(tests, a_bad_device_name_gets_its_reason, bad_addresses);
    ADD_TABLE(tests, the_start_of_a_serial_stream_gets_its_kind_and_size, serial_streams);
    tcase_add_test(tests, a_serial_command_is_framed_as_in_the_manual);
}
