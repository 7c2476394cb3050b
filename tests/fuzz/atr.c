/* The ATR parser, the decoder and the builder with its ATS, ATQB and UID parsers. */
#include "fuzz.h"

#include "common/card/atr.h"
#include "common/card/card_name.h"
#include "common/card/contactless.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct cursor input = cursor_over((struct bytes){data, size});
    struct atr atr;

    atr_parse(input.rest, &atr);
    assert(atr.protocols != 0 && atr.historical.size <= ATR_MAX_HISTORICAL);
    card_describe(input.rest, size % 2 == 0);

    uint8_t storage[ATR_MAX_SIZE];
    struct buffer built = BUFFER_OVER(storage);
    struct activation card = {.technology = take_u8(&input) % (TECH_CTS + 1)};

    card.sak = card.mbli = take_u8(&input);
    card.card_name = take_be16(&input);
    card.data = input.rest;
    if (contactless_atr_build(&card, &built))
        assert(atr_parse(buffer_bytes(&built), &atr) == ATR_WELL_FORMED);
    return 0;
}
