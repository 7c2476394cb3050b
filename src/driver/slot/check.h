/* Finding out what a slot holds. */
#pragma once

#include "driver/slot/power.h"

/* GetSlotStatus, and a power-up where only an ATR can tell. */
enum status check_slot(struct slot *slot, enum power_purpose probe);
/* Ends the session if the card's UID has changed, or if an inactive card gives none. */
enum status check_uid(struct slot *slot);
/* Checks until nothing is in doubt. */
enum status check_if_in_doubt(struct slot *slot);
/*
 * Takes the channel's turn for a call that relies on the card's state, with all doubt settled. A
 * check that fails is repeated once the reader has recovered. Gives the turn back on failure.
 */
enum status check_and_enter(struct slot *slot);
/* A program has connected. Learns what it will take to tell its card from a successor. */
void check_new_session(struct slot *slot);
/* For the watcher, once card_next_check has come. */
enum status check_on_schedule(struct slot *slot);
