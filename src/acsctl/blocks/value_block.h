/* The form in which a MIFARE Classic keeps a purse, by NXP's data sheet MF1S50yyX, 8.6.2.1. */
#pragma once

#include "common/base/bytes.h"

struct value_block {
    int32_t value;
    /* The card does not use it. Applications keep the block's number there, or its backup's. */
    uint8_t address;
};

/* Appends its 16 bytes. */
void value_block_put(struct buffer *content, struct value_block block);
/* False unless all copies of the value and the address agree. */
bool value_block_parse(struct bytes content, struct value_block *block);
