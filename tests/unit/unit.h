#pragma once

#include "common/base/bytes.h"

#include <check.h>

/* Bytes from "3B 8F ...". They stay valid for the next seven calls. */
struct bytes hex(const char *text);
void assert_bytes(struct bytes actual, const char *expected_hex);

void add_access_bits_tests(TCase *tests);
void add_atr_tests(TCase *tests);
void add_base_tests(TCase *tests);
void add_contactless_tests(TCase *tests);
void add_card_state_tests(TCase *tests);
void add_dumps_tests(TCase *tests);
void add_ndef_tests(TCase *tests);
void add_presence_tests(TCase *tests);
void add_protocol_tests(TCase *tests);
void add_wallet_tests(TCase *tests);
void add_wire_tests(TCase *tests);

#define ADD_TABLE(tests, test, table) tcase_add_loop_test(tests, test, 0, (int)COUNT_OF(table))
