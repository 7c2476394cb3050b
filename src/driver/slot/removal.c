#include "driver/slot/removal.h"

#include "common/base/log.h"

enum {
    QUIET_MS = 60000
};

static const struct {
    bool inferred;
    const char *text;
} reasons[] = {
    [REMOVAL_ABSENT] = {false, "the reader said twice that the card is absent"},
    [REMOVAL_NOTIFIED] = {false, "the reader notified an empty slot, and the card is not active"},
    [REMOVAL_DURING_COMMAND] = {false, "the card left during a command"},
    [REMOVAL_READER_FAULT] = {false, "a fault of the reader has cost the card its state"},
    [REMOVAL_OUT_OF_STEP] = {false, "T=1 broke down, and the card must be reset"},
    [REMOVAL_WITHDRAWN] = {false, "a program withdrew the SAM with control code 2075"},
    [REMOVAL_UNPLUGGED] = {false, "the reader was unplugged"},
    [REMOVAL_INACTIVE] = {true, "the reader twice called a powered card inactive"},
    [REMOVAL_NO_ATR] = {true, "the card gave no usable ATR when it was powered again"},
    [REMOVAL_OTHER_ATR] = {true, "the card gave another ATR when it was powered again"},
    [REMOVAL_OTHER_UID] = {true, "the card has another UID than when its session began"},
    [REMOVAL_NO_UID] = {true, "the reader calls a powered card inactive, and gives no UID for it"},
    [REMOVAL_NO_LONGER_MUTE] = {true, "a mute card has answered, and must be shown as a new one"},
};

void removal_log(const char *who, unsigned slot, enum removal why, _Atomic instant *quiet_until)
{
    if (reasons[why].inferred && clock_passed(*quiet_until)) {
        *quiet_until = clock_in(QUIET_MS);
        log_error(who, "slot %u shows a removal: %s. For a minute, only the debug log shows more",
                  slot, reasons[why].text);
    } else {
        log_debug(who, "slot %u shows a removal: %s", slot, reasons[why].text);
    }
}
