/* Powering a card, and getting an ATR that is worth passing on. */
#pragma once

#include "driver/slot/slot.h"

enum power_purpose {
    /* IFDHPowerICC, which hands the ATR to pcscd. */
    POWER_FOR_PCSCD,
    /* On the way to setting a protocol. pcscd keeps the ATR that it has. */
    POWER_FOR_PROTOCOL,
    /* The driver wants to know whether a card answers. A routine probe gets no second try. */
    POWER_FOR_ROUTINE_PROBE,
    POWER_FOR_PROBE,
};

/* A warm reset if the card is powered. */
enum status power_on(struct slot *slot, enum power_purpose purpose);
enum status power_off(struct slot *slot);
/* Leaves the card off for as long as the next activation must wait. */
enum status power_rest(struct slot *slot);
