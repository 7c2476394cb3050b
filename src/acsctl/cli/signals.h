/* Putting off Ctrl-C and its like, over work that must not stop half way. */
#pragma once

#include <signal.h>

void signals_block(sigset_t *before);
/* One that came meanwhile takes effect now. */
void signals_restore(const sigset_t *before);
