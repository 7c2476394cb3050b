/* The slots of one reader interface, together with the channel that they share. */
#pragma once

#include "driver/slot/slot.h"

struct slots {
    struct channel channel;
    unsigned count;
    struct slot each[];
};

/* Takes over the link, even on failure. `sibling` is another interface of the device, or NULL. */
enum status slots_open(struct link *link, const struct config *config, const struct slots *sibling,
                       struct slots **slots);
/* Whether a serial or Bluetooth reader, or a card on it, is on its way to being usable. */
bool slots_are_connecting(struct slots *slots);
/* After channel_stop, once every call has returned. */
void slots_close(struct slots *slots);
