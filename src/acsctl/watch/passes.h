/* A phone's passes for --merchant, as "passes", "passes_reason" and "passes_error" in its card. */
#pragma once

#include "acsctl/reader/card.h"
#include "acsctl/taps/passes.h"

/* In the subprocess: sends them for the card that the state shows, as card_send does. */
void watch_send_passes(const SCARD_READERSTATE *state, enum family_id family,
                       const struct pass_request *request);
/*
 * Just before a contactless card's tap is printed. A card without a wallet loses those members, and
 * what may be a phone gets them if it was not read in time.
 */
void watch_settle_passes(json_t *card, bool has_left);
/* The lines under the tap's own. */
void watch_print_passes(const json_t *card);
