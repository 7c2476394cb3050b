/* Why pcscd is shown a removal. The log says it each time, since a user's report will need it. */
#pragma once

#include "common/base/clock.h"

enum removal {
    /* The reader has said that the card has gone, or the cause is plain for another reason. */
    REMOVAL_ABSENT,
    REMOVAL_NOTIFIED,
    REMOVAL_DURING_COMMAND,
    REMOVAL_READER_FAULT,
    REMOVAL_OUT_OF_STEP,
    REMOVAL_WITHDRAWN,
    REMOVAL_UNPLUGGED,
    /* The driver has inferred it. */
    REMOVAL_INACTIVE,
    REMOVAL_NO_ATR,
    REMOVAL_OTHER_ATR,
    REMOVAL_OTHER_UID,
    REMOVAL_NO_UID,
    REMOVAL_NO_LONGER_MUTE,
};

/*
 * An inferred removal is logged as an error, but only once `*quiet_until` has passed, which this
 * then renews. Every other goes to the debug log.
 */
void removal_log(const char *who, unsigned slot, enum removal why, _Atomic instant *quiet_until);
