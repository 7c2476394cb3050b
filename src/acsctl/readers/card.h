/* Looking at the card in a slot. */
#pragma once

#include "acsctl/readers/device.h"

/* The ATR, name and UID of the card that a status describes; null for an empty slot. */
json_t *card_json(SCARDCONTEXT context, const SCARD_READERSTATE *state, const char *slot_type);
