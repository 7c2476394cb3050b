/* Putting off Ctrl-C and its like, over work that must not stop half way. */
#pragma once

#include <signal.h>

void interruptions_hold(sigset_t *before);
/* One that came meanwhile takes effect now. */
void interruptions_allow(const sigset_t *before);
