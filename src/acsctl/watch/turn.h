/* Getting at a card without ending another program's session with it. For a subprocess. */
#pragma once

#include "acsctl/taps/session.h"

/* Waits up to BUSY_WAIT_MS, and begins a session with the very card that the state shows. */
bool session_begin_in_turn(struct tag_session *session, const SCARD_READERSTATE *state,
                           enum family_id family, struct error *error);
