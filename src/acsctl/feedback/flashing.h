/* Switching LEDs for a while, or blinking them, and putting them back. */
#pragma once

#include "acsctl/reader/device.h"

struct flashes {
    /* As for led_change_plan. */
    char *const *words;
    int word_count;
    /* Of each flash, and of each pause, in which the LEDs that are named are the other way. */
    uint32_t length_ms;
    uint32_t count;
};

/* The reader is free for other programs meanwhile. An interruption puts the LEDs back too. */
enum exit_code leds_flash(struct device *device, const struct flashes *flashes);
