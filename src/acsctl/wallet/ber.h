/* Data objects in BER-TLV (ISO 7816-4, 6.3), with tags of one or two bytes. */
#pragma once

#include "common/base/bytes.h"

/* The value of the first object with that tag. False if there is none before any damage. */
bool ber_find(struct bytes objects, uint16_t tag, struct bytes *value);
/* For a tag of two bytes, and a value of up to 127. */
void ber_put(struct buffer *objects, uint16_t tag, struct bytes value);
