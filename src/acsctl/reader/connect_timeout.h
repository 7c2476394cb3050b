/*
 * A deadline for SCardConnect. It waits inside pcscd for as long as another program's transaction
 * lasts, and SCardCancel does not end that wait. Shutting down the context's socket does.
 */
#pragma once

#include "common/base/clock.h"

#include <winscard.h>

/* SCardEstablishContext. `socket` becomes the context's, or -1 if that cannot be told for sure. */
LONG connect_timeout_establish(SCARDCONTEXT *context, int *socket);
/* Only one deadline can be armed at a time. With NEVER or no socket, the wait has no limit. */
void connect_timeout_arm(int socket, instant deadline);
/* Whether the deadline passed, which leaves the context fit only to be released. */
bool connect_timeout_disarm(void);
