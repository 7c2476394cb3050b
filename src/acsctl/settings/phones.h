/* The settings that keep a phone's wallet from answering. */
#pragma once

#include "acsctl/reader/device.h"

/* What to look for, besides a reader that does not poll for type A at all. */
struct phone_concerns {
    /*
     * An iPhone brings its pass up when it hears Apple's polling frame, which
     * few models can send.
     */
    bool apple_frame;
    /* An Android phone may answer a poll for FeliCa, and then takes no commands. */
    bool felica;
};

bool can_send_apple_frame(const struct device *device);
/*
 * The causes, and the `acsctl set` line that mends them. Empty if there is none, or if the reader
 * does not tell. It changes nothing, and leaves the device connected.
 */
struct text phone_settings_advice(struct device *device, struct phone_concerns concerns);
