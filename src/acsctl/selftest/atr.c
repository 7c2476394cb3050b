/* The firmware's ATR beside the one that the driver would build. */
#include "acsctl/selftest/checks.h"

#include "acsctl/reader/counters.h"
#include "common/base/config.h"
#include "common/card/atr.h"
#include "common/card/storage_card.h"
#include "common/model/inquiry.h"

#include <string.h>

static enum status escape(void *session, struct bytes command, struct buffer *reply)
{
    return connection_control(session, CONTROL_ESCAPE, command, reply) == SCARD_S_SUCCESS
               ? ST_OK
               : ST_REFUSED;
}

static enum status transmit(void *context, struct bytes command, struct buffer *reply)
{
    const struct connection *session = context;

    return connection_transmit(session, session->protocol, command, reply) == SCARD_S_SUCCESS
               ? ST_OK
               : ST_REFUSED;
}

/* The standard and the card name in a storage card's ATR. Zero for any other ATR. */
static uint32_t storage_code(struct bytes bytes)
{
    struct atr atr;

    atr_parse(bytes, &atr);
    if (!bytes_start_with(atr.historical, STORAGE_CARD_PREFIX))
        return 0;

    struct cursor cursor = cursor_over(bytes_after(atr.historical, STORAGE_CARD_PREFIX.size));
    uint32_t standard = take_u8(&cursor);

    return standard << 16 | take_be16(&cursor);
}

/* Firmware can probe a card, and so tell apart kinds that activate alike. The driver cannot. */
static bool is_closer_name(uint32_t firmware, uint32_t built)
{
    static const uint32_t pairs[][2] = {
        {0x03003A, 0x030003}, /* Ultralight C */
        {0x03003D, 0x030003}, /* Ultralight EV1 */
        {0x030036, 0x030001}, /* Plus 2K in security level 1 */
        {0x030037, 0x030002}, /* Plus 4K in security level 1 */
    };

    for (size_t i = 0; i < COUNT_OF(pairs); i++) {
        if (pairs[i][0] == firmware && pairs[i][1] == built)
            return true;
    }
    return false;
}

/* Historical bytes may hold a serial number, so only a storage card's codes are shown. */
static void compare(struct card_check *card_check, struct bytes firmware, struct bytes built)
{
    size_t same = 0;

    while (same < firmware.size && same < built.size && firmware.data[same] == built.data[same])
        same++;
    if (bytes_equal(firmware, built))
        card_check_record(card_check, CONFIRMED, "the same %zu bytes", built.size);
    else if (is_closer_name(storage_code(firmware), storage_code(built)))
        card_check_record(card_check, CONFIRMED, "the firmware only names the card more closely");
    else if (storage_code(firmware) != storage_code(built))
        card_check_record(card_check, CONTRADICTED,
                          "standard and card name are %06X by the firmware, and %06X by the driver",
                          storage_code(firmware), storage_code(built));
    else
        card_check_record(
            card_check, CONTRADICTED,
            "the firmware's has %zu bytes and the driver's %zu, of which the first %zu "
            "agree",
            firmware.size, built.size, same);
}

static json_int_t count_bad_atrs(const struct connection *session)
{
    json_t *driver_info = counters_read(session);
    json_int_t count = driver_info_number(driver_info, "errors_bad_atr");

    json_decref(driver_info);
    return count;
}

static void build_and_compare(struct card_check *card_check)
{
    const struct reader_info *info = &card_check->run->device->info;
    struct inquiry inquiry = {model_family(&(struct model){.family = info->family}), escape,
                              transmit, card_check->session};
    uint8_t storage[ATR_MAX_SIZE];
    struct buffer built = BUFFER_OVER(storage);

    if (inquiry_build_atr(&inquiry, card_check_atr(card_check), &built) == ST_OK)
        compare(card_check, card_check_atr(card_check), buffer_bytes(&built));
    else
        card_check_record(card_check, NOT_TRIED,
                          "the reader tells too little of this card to build one");
}

void check_atr(struct card_check *card_check)
{
    const char *source = member_text(card_check->run->driver_info, "atr", "");
    json_int_t bad_atrs = count_bad_atrs(card_check->session);

    if (session_reset(card_check->session, SCARD_UNPOWER_CARD) != SCARD_S_SUCCESS) {
        card_check_record(card_check, NOT_TRIED, "a reset failed");
        return;
    }
    card_check->state = run_state(card_check->run, card_check->slot_index);
    if (count_bad_atrs(card_check->session) > bad_atrs)
        card_check_record(card_check, CONTRADICTED, "the firmware's ATR is malformed");
    else if (strcmp(source, atr_source_name(ATR_DRIVER)) == 0)
        card_check_record(card_check, NOT_TRIED, "\"atr = driver\" hides the firmware's ATR");
    else
        build_and_compare(card_check);
}
