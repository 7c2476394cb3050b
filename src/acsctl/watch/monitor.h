/*
 * The subprocess that follows pcscd. Being a process, it lets watch wait for pcscd and for the
 * readings of cards together. It also gives each pcscd a fresh libpcsclite: that of 2.5.1 fails for
 * the rest of its process once pcscd has restarted with fewer slots.
 */
#pragma once

#include "acsctl/reader/card.h"

struct slot_report {
    char name[NAME_SIZE];
    /* Its szReader is not set. */
    SCARD_READERSTATE state;
};

/* A message from the monitor. One comes after each change, and at least once a second. */
struct monitor_report {
    /* After an error there are no slots, and no further message. */
    LONG rv;
    size_t count;
    struct slot_report slots[];
};

struct subprocess *monitor_start(void);
