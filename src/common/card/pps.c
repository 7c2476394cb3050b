#include "common/card/pps.h"

enum {
    PPSS = 0xFF,
    HAS_PPS1 = 0x10,
};

static const uint16_t clock_divisors[16] = {372, 372, 558, 744,  1116, 1488, 1860, 0,
                                            0,   512, 768, 1024, 1536, 2048, 0,    0};
static const uint8_t rate_factors[16] = {0, 1, 2, 4, 8, 16, 32, 64, 12, 20};

uint32_t rate_bps(uint8_t rate, uint32_t clock_khz)
{
    uint64_t divisor = clock_divisors[rate >> 4];

    if (divisor == 0)
        return 0;

    uint64_t bps = UINT64_C(1000) * clock_khz * rate_factors[rate & 0x0F] / divisor;

    return bps < UINT32_MAX ? (uint32_t)bps : UINT32_MAX;
}

bool rate_fits(uint8_t rate, uint32_t clock_khz, uint32_t max_bps)
{
    uint32_t bps = rate_bps(rate, clock_khz);

    return bps > 0 && bps <= (uint64_t)max_bps + RATE_ROUNDING_BPS;
}

uint8_t rate_choose(uint8_t card_rate, uint32_t clock_khz, uint32_t max_bps)
{
    uint8_t best = RATE_DEFAULT;

    for (size_t factor = 1; factor < COUNT_OF(rate_factors); factor++) {
        uint8_t rate = (uint8_t)((card_rate & 0xF0U) | factor);

        if (rate_factors[factor] <= rate_factors[card_rate & 0x0F] &&
            rate_fits(rate, clock_khz, max_bps) &&
            rate_bps(rate, clock_khz) > rate_bps(best, clock_khz))
            best = rate;
    }
    return best;
}

void pps_request(struct buffer *out, enum protocol protocol, uint8_t rate)
{
    if (rate == RATE_DEFAULT)
        put(out, BYTES(PPSS, (uint8_t)protocol));
    else
        put(out, BYTES(PPSS, (uint8_t)(HAS_PPS1 | protocol), rate));
    put_u8(out, bytes_xor(buffer_bytes(out)));
}

static bool echoes(struct bytes response, enum protocol protocol, uint8_t rate)
{
    struct buffer request = BUFFER_OF(PPS_MAX_SIZE);

    pps_request(&request, protocol, rate);
    return bytes_equal(response, buffer_bytes(&request));
}

bool pps_accept(struct bytes response, enum protocol protocol, uint8_t *rate)
{
    if (echoes(response, protocol, RATE_DEFAULT))
        *rate = RATE_DEFAULT;
    return echoes(response, protocol, *rate);
}
