/* Agreeing on a protocol and a bit rate with the card and the reader. */
#pragma once

#include "driver/slot/slot.h"

/* The fastest rate that is worth proposing to the powered card, coded as in TA1. */
uint8_t protocol_best_rate(const struct slot *slot);
/* ST_UNSUPPORTED, with nothing sent, for a protocol that the reader or the card rules out. */
enum status protocol_negotiate(struct slot *slot, enum protocol protocol, uint8_t rate);
