/* An APDU and its reply, by whatever means the reader's exchange level asks for. */
#pragma once

#include "driver/slot/slot.h"

/* `error` gets the bError of a reply that failed it, and is left alone otherwise. */
enum status transfer_apdu(struct slot *slot, struct bytes command, struct buffer *reply,
                          uint8_t *error);
/* Needs no turn. */
size_t transfer_max_command(const struct slot *slot);
