/* Sounding a reader's buzzer. */
#pragma once

#include "acsctl/reader/device.h"

enum {
    LONGEST_BEEP_MS = 2550,
    MOST_BEEPS = UINT8_MAX,
};

struct beeps {
    /* Of each beep, and of each pause. It is rounded up to the reader's steps. */
    uint32_t length_ms;
    uint32_t count;
};

bool buzzer_sound(struct device *device, struct beeps beeps, struct error *error);
