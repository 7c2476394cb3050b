/* Asking a reader how the card in its field was activated, to build the card's ATR from that. */
#pragma once

#include "common/base/status.h"
#include "common/model/model.h"

typedef enum status inquiry_call(void *context, struct bytes command, struct buffer *reply);

/* The reader answers both calls from memory, so the card sees nothing of them. */
struct inquiry {
    const struct family *family;
    inquiry_call *escape;
    inquiry_call *transmit;
    void *context;
};

/* `from_reader` is the firmware's own ATR, sound or not. ST_UNSUPPORTED if it tells too little. */
enum status inquiry_build_atr(const struct inquiry *inquiry, struct bytes from_reader,
                              struct buffer *atr);
