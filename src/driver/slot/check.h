/* Finding out what a slot holds. */
#pragma once

#include "driver/slot/power.h"

/* GetSlotStatus, and then Get UID or a power-up where the status cannot tell. */
enum status check_slot(struct slot *slot, enum power_purpose probe);
/* Checks until no check is due. */
enum status check_if_due(struct slot *slot);
/*
 * Takes the channel's turn for a call that relies on the card's state, with no check left due. A
 * check that fails is repeated once the reader has recovered. Gives the turn back on failure.
 */
enum status check_and_enter(struct slot *slot);

enum power_action {
    ACTION_POWER_UP,
    ACTION_RESET,
    ACTION_POWER_DOWN,
};

/* The same, with the GetSlotStatus that libccid and acsccid send before a power action. */
enum status check_and_enter_for_power(struct slot *slot, enum power_action action);
/* A program has connected. Reads its card's UID, if only that can tell it from a successor. */
void check_new_session(struct slot *slot);
/* For the watcher, once card_next_check has come. */
enum status check_on_schedule(struct slot *slot);
