/* Finding out what a slot holds. */
#pragma once

#include "driver/slot/power.h"

/* GetSlotStatus, and a power-up where only an ATR can tell. */
enum status check_slot(struct slot *slot, enum power_purpose probe);
/* Checks until nothing is in doubt, as before a call relies on the life. */
enum status check_if_in_doubt(struct slot *slot);
/* For the watcher, once life_next_check has come. */
enum status check_on_schedule(struct slot *slot);
