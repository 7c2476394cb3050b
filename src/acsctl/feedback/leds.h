/* What words such as "red off green" ask of a reader's LEDs. */
#pragma once

#include "acsctl/settings/reading.h"

/* All in the bits of the setting. */
struct led_change {
    const struct setting *setting;
    uint64_t lit_before;
    /* The LEDs that the words are about, and those of them that are to be lit. */
    uint64_t named;
    uint64_t switched_on;
};

/* Reads the LEDs, and changes nothing. Prints what is wrong. */
enum exit_code led_change_plan(struct device *device, char *const *words, int count,
                               struct led_change *change);

/* The LEDs that are `lit`, with the named ones as they are in `wanted`. */
static inline uint64_t led_change_merge(const struct led_change *change, uint64_t lit,
                                        uint64_t wanted)
{
    return (lit & ~change->named) | (wanted & change->named);
}
