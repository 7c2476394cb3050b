/*
 * A deadline for SCardConnect. It waits inside pcscd for as long as another program's transaction
 * lasts, and SCardCancel does not end that wait. Shutting down the context's socket does.
 */
#pragma once

#include "common/base/clock.h"

/* Call it just before SCardEstablishContext, whose socket then gets this descriptor. */
int connect_timeout_next_descriptor(void);
/* One at a time. NEVER is allowed. */
void connect_timeout_arm(int socket, instant deadline);
/* Whether the deadline passed, which leaves the context fit only to be released. */
bool connect_timeout_disarm(void);
