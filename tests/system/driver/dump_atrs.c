/* For test_atr_list.py: reads ATRs, each after its length byte, and prints what we make of them. */
#include "common/base/text.h"
#include "common/card/atr.h"
#include "common/card/card_name.h"

#include <stdio.h>

int main(void)
{
    uint8_t storage[UINT8_MAX];

    for (int size = getchar(); size != EOF; size = getchar()) {
        struct bytes bytes = {storage, fread(storage, 1, (size_t)size, stdin)};
        struct atr atr;
        enum atr_verdict verdict = atr_parse(bytes, &atr);
        char historical[64];

        text_hex(historical, sizeof(historical), atr.historical);
        printf("%s|%u|%u|%u|%s|%s\n", atr_verdict_text(verdict), atr.protocols, atr.rate,
               atr.extra_guard_time, historical, card_describe(bytes, true).text);
    }
    return 0;
}
