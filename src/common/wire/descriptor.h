/* The CCID class descriptor (CCID 1.1, section 5.1). */
#pragma once

#include "common/base/bytes.h"

enum ccid_feature {
    CCID_AUTO_ACTIVATION = 0x0004,
    CCID_AUTO_VOLTAGE = 0x0008,
    CCID_AUTO_NEGOTIATION = 0x0040,
    CCID_AUTO_PPS = 0x0080,
    CCID_AUTO_IFSD = 0x0400,
};

enum ccid_level {
    CCID_LEVEL_CHARACTER,
    CCID_LEVEL_TPDU,
    CCID_LEVEL_SHORT_APDU,
    CCID_LEVEL_EXTENDED_APDU,
};

enum {
    CCID_MAX_SLOTS = 8
};

struct ccid_descriptor {
    unsigned slot_count;
    /* Bit 0: 5 V, bit 1: 3 V, bit 2: 1.8 V, as in an ATR's class indicator. */
    uint8_t voltages;
    /* Bit n: T=n. */
    uint32_t protocols;
    uint32_t clock_khz;
    uint32_t max_rate;
    /* bNumDataRatesSupported. */
    uint8_t declared_rates;
    /* By TA1 value: the reader has listed its rates, and this one is not among them. */
    bool unlisted_rates[UINT8_MAX + 1];
    uint32_t max_ifsd;
    uint32_t features;
    enum ccid_level level;
    /* The data that fits one message. */
    size_t max_data;
};

/* Finds the class descriptor in a run of USB descriptors. False if there is no usable one. */
bool ccid_descriptor_parse(struct bytes descriptors, struct ccid_descriptor *descriptor);
/* Takes the answer to GET_DATA_RATES. */
void ccid_rates_parse(struct bytes list, struct ccid_descriptor *descriptor);
/* Whether the reader can do a rate that is coded as in TA1. */
bool ccid_offers_rate(const struct ccid_descriptor *descriptor, uint8_t rate);
/* The fastest rate up to the card's that the reader can do, or RATE_DEFAULT. */
uint8_t ccid_best_rate(const struct ccid_descriptor *descriptor, uint8_t card_rate);
