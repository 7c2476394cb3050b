/* Names a card from its ATR. */
#pragma once

#include "common/base/bytes.h"

/* A contactless ATR is a valid contact ATR too, so the caller says where it came from. */
void card_describe(struct bytes atr, bool contactless, char *text, size_t capacity);
