/* A program's commands: APDUs for the card, and escapes for the reader. Safe from any thread. */
#pragma once

#include "driver/slot/slot.h"

enum status slot_transmit(struct slot *slot, enum card_call call, struct bytes command,
                          struct buffer *reply);
enum status slot_escape(struct slot *slot, struct bytes command, struct buffer *reply);
