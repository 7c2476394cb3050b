#include "common/wire/descriptor.h"

#include "common/card/pps.h"
#include "common/wire/message.h"

#include <stdlib.h>

enum {
    CLASS_DESCRIPTOR_TYPE = 0x21,
    CLASS_DESCRIPTOR_SIZE = 54,
    /* Below this not even a T=1 block of the default size would fit a message. */
    SMALLEST_MESSAGE = CCID_HEADER_SIZE + 38,
    /* In dwFeatures. */
    EXCHANGES_TPDUS = 0x10000,
    EXCHANGES_SHORT_APDUS = 0x20000,
    EXCHANGES_EXTENDED_APDUS = 0x40000,
};

static enum ccid_level level_of(uint32_t features)
{
    if (features & EXCHANGES_EXTENDED_APDUS)
        return CCID_LEVEL_EXTENDED_APDU;
    if (features & EXCHANGES_SHORT_APDUS)
        return CCID_LEVEL_SHORT_APDU;
    return features & EXCHANGES_TPDUS ? CCID_LEVEL_TPDU : CCID_LEVEL_CHARACTER;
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

static bool is_listed(struct bytes list, uint32_t bps)
{
    struct cursor cursor = cursor_over(list);

    while (cursor.rest.size >= sizeof(uint32_t)) {
        int64_t listed_bps = take_le32(&cursor);

        if (llabs(bps - listed_bps) <= RATE_ROUNDING_BPS)
            return true;
    }
    return false;
}

void ccid_rates_parse(struct bytes list, struct ccid_descriptor *descriptor)
{
    bool has_list = list.size >= sizeof(uint32_t);

    for (unsigned rate = 0; rate <= UINT8_MAX; rate++) {
        uint32_t bps = rate_bps((uint8_t)rate, descriptor->clock_khz);

        descriptor->unlisted_rates[rate] = has_list && !is_listed(list, bps);
    }
}

bool ccid_offers_rate(const struct ccid_descriptor *descriptor, uint8_t rate)
{
    return !descriptor->unlisted_rates[rate] &&
           rate_fits(rate, descriptor->clock_khz, descriptor->max_rate);
}

uint8_t ccid_best_rate(const struct ccid_descriptor *descriptor, uint8_t card_rate)
{
    uint32_t clock_khz = descriptor->clock_khz;
    uint8_t rate = rate_choose(card_rate, clock_khz, descriptor->max_rate);

    while (rate != RATE_DEFAULT && !ccid_offers_rate(descriptor, rate)) {
        uint32_t slower_bps = rate_bps(rate, clock_khz) - RATE_ROUNDING_BPS - 1;

        rate = rate_choose(card_rate, clock_khz, slower_bps);
    }
    return rate;
}
