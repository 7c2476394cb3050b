/*
 * What pcscd tells of its slots without a connection to any of them, and so without disturbing
 * anybody. Each process has one context for this, which is made when it is first needed.
 *
 * The client library of pcsc-lite 2.5.1 can take an event for a reply. It then fails the call, or
 * calls a slot unknown, although pcscd is well, and the context is out of step. So these functions
 * repeat a failed call on a new context, for a while, unless pcscd has gone.
 */
#pragma once

#include "common/base/bytes.h"
#include "common/base/clock.h"

#include <winscard.h>

/* A state of this name changes when a reader comes or goes. */
#define SLOT_LIST_NOTIFICATION "\\\\?PnP?\\Notification"

/* The result of SCardEstablishContext. */
LONG slots_reach_pcscd(void);
/* Whether an error means that pcscd has gone or refuses this program. */
bool slots_pcscd_is_gone(LONG rv);

/* The names, each ending in a NUL, and then an empty one. To be freed whatever the result. */
LONG slots_list(char **names);
#define FOR_EACH_NAME(name, names)                                                                 \
    for (const char *(name) = (names); *(name) != '\0'; (name) += strlen(name) + 1)
/*
 * SCardGetStatusChange. A deadline of 0 only asks. SCARD_E_UNKNOWN_READER means that one of the
 * slots has gone. The states are changed only with SCARD_S_SUCCESS and SCARD_E_TIMEOUT.
 */
LONG slots_await_change(SCARD_READERSTATE *states, size_t count, instant deadline);
/* The slot's state now. It has no flags if the slot or pcscd has gone. */
SCARD_READERSTATE slot_status(const char *name);

/* A program is connected to the slot. */
#define SLOT_IN_USE (SCARD_STATE_INUSE | SCARD_STATE_EXCLUSIVE)

static inline struct bytes slot_atr(const SCARD_READERSTATE *state)
{
    return (struct bytes){state->rgbAtr, state->cbAtr};
}

/* pcscd counts insertions and removals in the upper half of a slot's flags. */
static inline uint16_t slot_event_count(DWORD flags)
{
    return (uint16_t)(flags >> 16);
}
