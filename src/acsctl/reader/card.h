/* Looking at the card in a slot, without disturbing a program that uses it or is about to. */
#pragma once

#include "acsctl/reader/device.h"

/* The name and ATR of the card that a state describes, with a null UID; null for an empty slot. */
json_t *card_json(const SCARD_READERSTATE *state, bool contactless);

/* A task that asks the reader for the UID of a contactless card. */
struct subprocess *card_uid_start(const char *slot_name, instant deadline);
/* Ends the task. The UID, or null if there is none or the task is still at work. */
json_t *card_uid_take(struct subprocess *subprocess);

/* The slot's state. An empty SAM socket, which the driver hardly polls, is looked at first. */
SCARD_READERSTATE card_state(struct device *device, size_t slot_index);
