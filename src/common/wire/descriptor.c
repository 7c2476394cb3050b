#include "common/wire/descriptor.h"

#include "common/card/pps.h"
#include "common/wire/message.h"

#include <stdlib.h>
#include <string.h>

enum {
    CLASS_DESCRIPTOR_TYPE = 0x21,
    CLASS_DESCRIPTOR_SIZE = 54,
    /* Below this not even a T=1 block of the default size would fit a message. */
    SMALLEST_MESSAGE = CCID_HEADER_SIZE + 38,
};

static enum ccid_level level_of(uint32_t features)
{
    if (features & 0x40000)
        return CCID_LEVEL_EXTENDED_APDU;
    if (features & 0x20000)
        return CCID_LEVEL_SHORT_APDU;
    return features & 0x10000 ? CCID_LEVEL_TPDU : CCID_LEVEL_CHARACTER;
}

static bool parse_fields(struct cursor cursor, struct ccid_descriptor *descriptor)
{
    take(&cursor, 4); /* bLength, bDescriptorType, bcdCCID */
    unsigned slot_count = take_u8(&cursor) + 1U;
    descriptor->voltages = take_u8(&cursor);
    descriptor->protocols = take_le32(&cursor);
    descriptor->clock_khz = take_le32(&cursor);
    take(&cursor, 9); /* dwMaximumClock, bNumClockSupported, dwDataRate */
    descriptor->max_rate = take_le32(&cursor);
    descriptor->declared_rates = take_u8(&cursor);
    ccid_rates_parse(NO_BYTES, descriptor);
    descriptor->max_ifsd = take_le32(&cursor);
    take(&cursor, 8); /* dwSynchProtocols, dwMechanical */
    descriptor->features = take_le32(&cursor);
    uint32_t max_message = take_le32(&cursor);

    if (max_message < SMALLEST_MESSAGE)
        return false;
    descriptor->slot_count = slot_count < CCID_MAX_SLOTS ? slot_count : CCID_MAX_SLOTS;
    descriptor->level = level_of(descriptor->features);
    descriptor->max_data =
        max_message < CCID_MAX_MESSAGE ? max_message - CCID_HEADER_SIZE : CCID_MAX_DATA;
    return descriptor->level != CCID_LEVEL_CHARACTER;
}

bool ccid_descriptor_parse(struct bytes descriptors, struct ccid_descriptor *descriptor)
{
    while (descriptors.size >= 2) {
        size_t size = descriptors.data[0];

        if (size < 2 || size > descriptors.size)
            return false;
        if (descriptors.data[1] == CLASS_DESCRIPTOR_TYPE && size >= CLASS_DESCRIPTOR_SIZE)
            return parse_fields(cursor_over(descriptors), descriptor);
        descriptors = bytes_after(descriptors, size);
    }
    return false;
}

void ccid_rates_parse(struct bytes list, struct ccid_descriptor *descriptor)
{
    struct cursor cursor = cursor_over(list);

    memset(descriptor->unlisted_rates, list.size >= sizeof(uint32_t) ? 0xFF : 0,
           sizeof(descriptor->unlisted_rates));
    while (cursor.rest.size >= sizeof(uint32_t)) {
        int64_t listed_bps = take_le32(&cursor);

        for (unsigned rate = 0; rate <= UINT8_MAX; rate++) {
            if (llabs(rate_bps((uint8_t)rate, descriptor->clock_khz) - listed_bps) <=
                RATE_ROUNDING_BPS)
                descriptor->unlisted_rates[rate >> 4] &= (uint16_t) ~(1U << (rate & 0x0F));
        }
    }
}

bool ccid_offers_rate(const struct ccid_descriptor *descriptor, uint8_t rate)
{
    bool listed = !(descriptor->unlisted_rates[rate >> 4] & 1U << (rate & 0x0F));

    return listed && rate_fits(rate, descriptor->clock_khz, descriptor->max_rate);
}

uint8_t ccid_best_rate(const struct ccid_descriptor *descriptor, uint8_t card_rate)
{
    uint32_t clock_khz = descriptor->clock_khz;
    uint8_t rate = rate_choose(card_rate, clock_khz, descriptor->max_rate);

    while (rate != RATE_DEFAULT && !ccid_offers_rate(descriptor, rate))
        rate = rate_choose(card_rate, clock_khz, rate_bps(rate, clock_khz) - RATE_ROUNDING_BPS - 1);
    return rate;
}
