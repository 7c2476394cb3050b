/* The frames of T=1 (ISO 7816-3, section 11.3). */
#pragma once

#include "common/base/bytes.h"

enum {
    T1_MAX_INFORMATION = 254,
    T1_MAX_OVERHEAD = 5,
    T1_MAX_BLOCK = T1_MAX_INFORMATION + T1_MAX_OVERHEAD,
};

enum t1_pcb {
    T1_I_SEQUENCE = 0x40,
    T1_I_MORE = 0x20,
    T1_R = 0x80,
    T1_R_SEQUENCE = 0x10,
    T1_R_CHECK_ERROR = 0x01,
    T1_R_OTHER_ERROR = 0x02,
    T1_S_RESYNCH = 0xC0,
    T1_S_IFS = 0xC1,
    T1_S_ABORT = 0xC2,
    T1_S_WTX = 0xC3,
    T1_S_RESPONSE = 0x20,
};

struct t1_block {
    uint8_t pcb;
    struct bytes information;
};

static inline bool t1_is_i_block(uint8_t pcb)
{
    return (pcb & 0x80) == 0;
}

static inline bool t1_is_r_block(uint8_t pcb)
{
    return (pcb & 0xC0) == T1_R;
}

void t1_block_put(struct buffer *out, struct t1_block block, bool crc);
/* Zero for a valid block, otherwise the error bits of the R-block that answers it. */
uint8_t t1_block_parse(struct bytes frame, bool crc, struct t1_block *block);
