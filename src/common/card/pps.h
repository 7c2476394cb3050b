/* Choosing a bit rate and agreeing on it (ISO 7816-3, section 9). A rate is coded as in TA1. */
#pragma once

#include "common/card/atr.h"

enum {
    PPS_MAX_SIZE = 6,
    /* A reader gives its rates rounded, so an exact fit may seem this much too fast. */
    RATE_ROUNDING_BPS = 2,
};

/* Bits a second at the given clock; zero for a reserved code. */
uint32_t rate_bps(uint8_t rate, uint32_t clock_khz);
bool rate_fits(uint8_t rate, uint32_t clock_khz, uint32_t max_bps);
/* The fastest rate up to the card's that the reader can do, or RATE_DEFAULT. */
uint8_t rate_choose(uint8_t card_rate, uint32_t clock_khz, uint32_t max_bps);

void pps_request(struct buffer *out, enum protocol protocol, uint8_t rate);
/* False if the card did not agree. It may agree to the protocol alone, which resets `rate`. */
bool pps_accept(struct bytes response, enum protocol protocol, uint8_t *rate);
