/*
 * On its way out, pcscd 2.3 joins a thread that it made detached. The C library refuses that with
 * an error, but ASan stops the process, before the readers are closed and the leaks counted.
 * Preloaded ahead of ASan, this gives the C library's answer.
 */
#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>

int shim_join(pthread_t thread, void **result) __asm__("pthread_join")
    __attribute__((visibility("default")));

int shim_join(pthread_t thread, void **result)
{
    pthread_attr_t attributes;
    int state = PTHREAD_CREATE_JOINABLE;

    if (pthread_getattr_np(thread, &attributes) == 0) {
        pthread_attr_getdetachstate(&attributes, &state);
        pthread_attr_destroy(&attributes);
    }
    if (state == PTHREAD_CREATE_DETACHED)
        return EINVAL;
    return ((__typeof__(pthread_join) *)dlsym(RTLD_NEXT, "pthread_join"))(thread, result);
}
