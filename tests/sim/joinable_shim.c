/*
 * On its way out, pcscd 2.3 joins a thread that it made detached. The C library lets that pass, but
 * ASan stops the process there, before the readers are closed and the leaks counted. Preloaded,
 * this leaves every thread joinable. The driver detaches none.
 */
#include <pthread.h>

int pthread_attr_setdetachstate(pthread_attr_t *attr, int detachstate)
{
    (void)attr;
    (void)detachstate;
    return 0;
}
