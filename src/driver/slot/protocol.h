/* The transmission protocol: agreeing on it and on a bit rate, and carrying APDUs with it. */
#pragma once

#include "driver/slot/slot.h"

/* The fastest rate that is worth proposing to the powered card, coded as in TA1. */
uint8_t protocol_best_rate(const struct slot *slot);
/*
 * Sends nothing, and returns ST_UNSUPPORTED for a protocol that the reader or the card rules out,
 * or ST_CARD_PROTOCOL for a card that has had its PPS.
 */
enum status protocol_negotiate(struct slot *slot, enum protocol protocol, uint8_t rate);
enum status protocol_transmit(struct slot *slot, struct bytes command, struct buffer *reply);
/* A pseudo-APDU of the driver's own, which an antenna's reader answers without the card. */
enum status protocol_ask_reader(struct slot *slot, struct bytes command, struct buffer *reply);
/* Needs no turn. */
size_t protocol_max_apdu(const struct slot *slot);
