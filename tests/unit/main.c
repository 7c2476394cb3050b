#include "unit.h"

#include "common/base/text.h"

#include <stdlib.h>

enum {
    MAX_BYTES = 600
};

struct bytes hex(const char *text)
{
    static uint8_t ring[8][MAX_BYTES];
    static size_t turn;
    struct buffer out = {.data = ring[turn++ % COUNT_OF(ring)], .capacity = MAX_BYTES};

    while (*text != '\0') {
        if (*text == ' ') {
            text++;
            continue;
        }
        put_u8(&out, (uint8_t)strtoul((char[]){text[0], text[1], '\0'}, NULL, 16));
        text += 2;
    }
    return buffer_bytes(&out);
}

void assert_bytes(struct bytes actual, const char *expected_hex)
{
    char got[3 * MAX_BYTES];
    char expected[3 * MAX_BYTES];

    text_hex(got, sizeof(got), actual);
    text_hex(expected, sizeof(expected), hex(expected_hex));
    ck_assert_str_eq(got, expected);
}

int main(void)
{
    static const struct {
        const char *name;
        void (*add)(TCase *tests);
    } groups[] = {
        {"access_bits", add_access_bits_tests},
        {"atr", add_atr_tests},
        {"base", add_base_tests},
        {"contactless", add_contactless_tests},
        {"card_state", add_card_state_tests},
        {"dumps", add_dumps_tests},
        {"ndef", add_ndef_tests},
        {"presence", add_presence_tests},
        {"protocol", add_protocol_tests},
#ifdef HAVE_PASSES
        {"wallet", add_wallet_tests},
#endif
        {"wire", add_wire_tests},
    };
    Suite *suite = suite_create("ifd-acs");

    for (size_t i = 0; i < COUNT_OF(groups); i++) {
        TCase *tests = tcase_create(groups[i].name);

        tcase_set_timeout(tests, 120);
        groups[i].add(tests);
        suite_add_tcase(suite, tests);
    }

    SRunner *runner = srunner_create(suite);

    srunner_run_all(runner, CK_ENV);

    int failed = srunner_ntests_failed(runner);

    srunner_free(runner);
    return failed == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
