/* Looking at the card in a slot, without disturbing a program that uses it or is about to. */
#pragma once

#include "acsctl/reader/device.h"

/* The name and ATR of the card that a state describes, with a null UID; null for an empty slot. */
json_t *card_json(const SCARD_READERSTATE *state, bool contactless);

/* Whether the card that the state showed is still there. */
bool card_is_same(const SCARD_READERSTATE *state);
/* Sets the "uid" of a contactless card, unless other programs keep its slot for BUSY_WAIT_MS. */
void card_add_uid(SCARD_READERSTATE state, json_t *card);

/*
 * In a subprocess, these send the parent further members for a card's JSON object. card_send
 * releases `members`.
 */
void card_send(json_t *members);
void card_send_uid(const SCARD_READERSTATE *state, struct slot_turn turn);
/* For the parent, after subprocess_wait: adds those members. False if the subprocess has ended. */
bool card_receive(const struct subprocess *subprocess, json_t *card);

/* The slot's state. The driver seldom polls an empty SAM socket, so it is told to look now. */
SCARD_READERSTATE card_reader_state(struct device *device, size_t slot_index);
