/* The type 2 tags of NXP's that tell what they are. */
#pragma once

#include "common/base/bytes.h"

struct ntag_product {
    const char *name;
    /* Bytes 2 and 6 of the answer to GET_VERSION. */
    uint8_t product_type;
    uint8_t size_code;
    /* The last four are configuration and password. */
    uint8_t pages;
    /* The page after the user's. It holds the dynamic lock bits, if there are any. */
    uint8_t user_end;
    uint8_t pages_per_lock_bit;
    /* The data area that its maker formats it with. */
    uint16_t data_size;
    /* It can show its UID or a counter in place of the user's bytes. */
    bool mirrors;
};

/* NULL for any other. */
const struct ntag_product *ntag_product_of(struct bytes version);
