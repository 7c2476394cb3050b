#include "acsctl/cli/signals.h"

#include <stddef.h>

void interruptions_hold(sigset_t *before)
{
    sigset_t interruptions;

    sigemptyset(&interruptions);
    sigaddset(&interruptions, SIGINT);
    sigaddset(&interruptions, SIGTERM);
    sigaddset(&interruptions, SIGHUP);
    sigprocmask(SIG_BLOCK, &interruptions, before);
}

void interruptions_allow(const sigset_t *before)
{
    sigprocmask(SIG_SETMASK, before, NULL);
}
