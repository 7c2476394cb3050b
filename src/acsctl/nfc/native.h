/* A type 2 tag's own commands, for which the readers have no pseudo-APDU. */
#pragma once

#include "acsctl/nfc/tag.h"

/* Start with zeros. */
struct native_channel {
    bool lacks_pass_through;
    /* A transparent session is open. Read Binary and Update Binary may not work in it. */
    bool in_session;
};

/* Leaves the tag's answer in its `reply`. */
bool native_exchange(struct tag *tag, struct native_channel *channel, struct bytes frame);
/* The reader polls again, and the tag may forget its password. */
void native_end(struct tag *tag, struct native_channel *channel);
