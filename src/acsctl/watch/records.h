/* Reading a tag's message for --ndef, in a subprocess. */
#pragma once

#include "acsctl/memory/keys.h"
#include "acsctl/reader/card.h"

/* Sends "records" and "records_error" for the card that the state shows, as card_send does. */
void ndef_send_records(const SCARD_READERSTATE *state, enum family_id family,
                       const struct tag_keys *keys);
