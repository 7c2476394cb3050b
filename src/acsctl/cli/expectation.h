/*
 * The reply that a line of a script expects, as ACS's scripts spell it: "[12 xx] (9000)". An x fits
 * any digit. Without the brackets, any data will do.
 */
#pragma once

#include "common/base/bytes.h"

bool expectation_is_valid(const char *text);
bool expectation_is_met(const char *text, struct bytes reply);
