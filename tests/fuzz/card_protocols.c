/* APDU forms, PPS, and T=1 against an arbitrary card. */
#include "fuzz.h"

#include "common/card/apdu.h"
#include "common/card/pps.h"
#include "common/card/t1.h"
#include "common/card/t1_block.h"

struct card {
    struct cursor input;
    bool crc;
    uint8_t frame[T1_MAX_BLOCK + 1];
};

static enum status answer_block(void *context, struct bytes block, uint8_t wtx,
                                struct bytes *answer)
{
    struct card *card = context;
    struct buffer frame = BUFFER_OVER(card->frame);
    struct t1_block sent;
    uint8_t pcb = take_u8(&card->input);
    struct bytes information = take_chunk(&card->input);

    (void)wtx;
    assert(t1_block_parse(block, card->crc, &sent) == 0);
    if (card->input.overrun)
        return ST_CARD_MUTE;
    /* Mostly with a good check byte, or the fuzzer would never get past it. */
    t1_block_put(&frame, (struct t1_block){pcb, information}, card->crc);
    *answer = pcb == 0xFF ? information : buffer_bytes(&frame);
    return ST_OK;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct card card = {.input = cursor_over((struct bytes){data, size})};
    uint8_t storage[APDU_MAX_SHORT_SIZE];
    struct buffer out = BUFFER_OVER(storage);
    uint8_t rate = take_u8(&card.input);
    struct t1 t1;

    apdu_to_t0((struct bytes){data, size}, &out);
    assert(!out.overflow);
    pps_accept(bytes_head(card.input.rest, 4), PROTOCOL_T1, &rate);
    rate_choose(rate, take_le32(&card.input), take_le32(&card.input));

    card.crc = rate & 1;
    t1_init(&t1, &(struct atr){.t1_ifsc = take_u8(&card.input), .t1_crc = card.crc}, 254,
            rate & 0xFE);
    for (int i = 0; i < 3; i++) {
        buffer_wipe(&out);
        t1_transceive(&t1, &(struct t1_port){answer_block, &card}, take_chunk(&card.input), &out);
    }
    return 0;
}
