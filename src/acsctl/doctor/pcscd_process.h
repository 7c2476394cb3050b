/* How the running pcscd was started. */
#pragma once

#include <stdbool.h>

/* False if it exits when idle, and if its command line cannot be seen from here. */
bool pcscd_stays_running(void);
