/* The ATR of a contactless card: the firmware's, or one built from the card's activation data. */
#pragma once

#include "driver/slot/slot.h"

/* Stores the ATR that pcscd gets for a card for which the reader gave this one. */
enum status activation_settle_atr(struct slot *slot, struct bytes from_reader);
