/* The transmission protocol: agreeing on it and on a bit rate, and carrying APDUs with it. */
#pragma once

#include "driver/slot/slot.h"

/* The fastest rate that is worth proposing to the powered card, coded as in TA1. */
uint8_t protocol_best_rate(const struct slot *slot);
/* ST_UNSUPPORTED, with nothing sent, for a protocol that the reader or the card rules out. */
enum status protocol_negotiate(struct slot *slot, enum protocol protocol, uint8_t rate);
enum status protocol_transmit(struct slot *slot, struct bytes command, struct buffer *reply);
/* The reader answers Get UID by itself, so the card sees nothing of it. */
enum status protocol_get_uid(struct slot *slot, struct buffer *reply);
/* Needs no turn. */
size_t protocol_max_apdu(const struct slot *slot);
