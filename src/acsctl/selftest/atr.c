/* The firmware's ATR beside the one that the driver would build. */
#include "acsctl/selftest/checks.h"

#include "acsctl/reader/driver_info.h"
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
static void compare(struct sitting *sitting, struct bytes firmware, struct bytes built)
{
    size_t same = 0;

    while (same < firmware.size && same < built.size && firmware.data[same] == built.data[same])
        same++;
    if (bytes_equal(firmware, built))
        sitting_record(sitting, CONFIRMED, "the same %zu bytes", built.size);
    else if (is_closer_name(storage_code(firmware), storage_code(built)))
        sitting_record(sitting, CONFIRMED, "the firmware only names the card more closely");
    else if (storage_code(firmware) != storage_code(built))
        sitting_record(sitting, CONTRADICTED,
                       "standard and card name are %06X by the firmware, and %06X by the driver",
                       storage_code(firmware), storage_code(built));
    else
        sitting_record(sitting, CONTRADICTED,
                       "the firmware's has %zu bytes and the driver's %zu, of which the first %zu "
                       "agree",
                       firmware.size, built.size, same);
}

static json_int_t count_bad_atrs(const struct connection *session)
{
    json_t *info = driver_info_read(session);
    json_int_t count = driver_info_number(info, "errors_bad_atr");

    json_decref(info);
    return count;
}

static void build_and_compare(struct sitting *sitting)
{
    const struct reader_facts *facts = &sitting->trial->device->facts;
    struct inquiry inquiry = {model_family(&(struct model){.family = facts->family}), escape,
                              transmit, sitting->session};
    uint8_t storage[ATR_MAX_SIZE];
    struct buffer built = BUFFER_OVER(storage);

    if (inquiry_build_atr(&inquiry, sitting_atr(sitting), &built) == ST_OK)
        compare(sitting, sitting_atr(sitting), buffer_bytes(&built));
    else
        sitting_record(sitting, NOT_TRIED, "the reader tells too little of this card to build one");
}

void check_atr(struct sitting *sitting)
{
    const char *source = member_text(sitting->trial->info, "atr", "");
    json_int_t bad_atrs = count_bad_atrs(sitting->session);

    if (session_reset(sitting->session, SCARD_UNPOWER_CARD) != SCARD_S_SUCCESS) {
        sitting_record(sitting, NOT_TRIED, "a reset failed");
        return;
    }
    sitting->state = trial_state(sitting->trial, sitting->position);
    if (count_bad_atrs(sitting->session) > bad_atrs)
        sitting_record(sitting, CONTRADICTED, "the firmware's ATR is malformed");
    else if (strcmp(source, atr_source_name(ATR_DRIVER)) == 0)
        sitting_record(sitting, NOT_TRIED, "\"atr = driver\" hides the firmware's ATR");
    else
        build_and_compare(sitting);
}
