/* The answer to reset (ISO 7816-3, section 8). */
#pragma once

#include "common/base/bytes.h"

enum {
    ATR_MAX_SIZE = 33,
    ATR_MAX_HISTORICAL = 15,
    /* TA1 for F = 372 and D = 1. */
    RATE_DEFAULT = 0x11,
};

enum protocol {
    PROTOCOL_T0,
    PROTOCOL_T1,
};

enum atr_verdict {
    ATR_WELL_FORMED,
    ATR_EMPTY,
    ATR_OVERSIZED,
    ATR_BAD_TS,
    ATR_CUT_OFF,
    ATR_NO_TCK,
    ATR_WRONG_TCK,
    ATR_EXTRA_BYTES,
};

struct atr {
    bool inverse_convention;
    /* Bit n: T=n is offered. */
    uint16_t protocols;
    uint8_t first_protocol;
    uint8_t rate;
    uint8_t extra_guard_time;
    /* TA2: the card dictates the protocol and there is no PPS. */
    bool specific_mode;
    bool specific_mode_fixed;
    bool implicit_rate;
    uint8_t specific_protocol;
    uint8_t t0_waiting_integer;
    uint8_t t1_ifsc;
    /* BWI in the high half, CWI in the low. */
    uint8_t t1_waiting_integers;
    bool t1_crc;
    uint8_t clock_stop;
    /* Bit 0: class A, bit 1: B, bit 2: C. Zero when the card does not say. */
    uint8_t classes;
    /* Points into the parsed bytes. */
    struct bytes historical;
    /* How many bytes there are up to the end of those. */
    size_t size_before_tck;
};

/* Whatever the verdict, `atr` holds what could be read and the standard's defaults for the rest. */
enum atr_verdict atr_parse(struct bytes bytes, struct atr *atr);
const char *atr_verdict_text(enum atr_verdict verdict);
