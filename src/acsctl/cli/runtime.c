#include "acsctl/cli/runtime.h"

#include "acsctl/cli/exit_code.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void *require_memory(void *allocated)
{
    if (allocated != NULL)
        return allocated;
    (void)fputs("acsctl: out of memory\n", stderr);
    exit(SYSTEM_FAILED);
}

void *allocate(size_t count, size_t size)
{
    return require_memory(calloc(count + 1, size));
}

void *resize(void *memory, size_t count, size_t size)
{
    return require_memory(reallocarray(memory, count + 1, size));
}

void *duplicate(struct bytes bytes)
{
    void *copy = allocate(bytes.size, 1);

    return bytes.size > 0 ? memcpy(copy, bytes.data, bytes.size) : copy;
}

struct buffer buffer_new(size_t capacity)
{
    return (struct buffer){.data = allocate(capacity, 1), .capacity = capacity};
}

void signals_block(sigset_t *before)
{
    sigset_t interruptions;

    sigemptyset(&interruptions);
    sigaddset(&interruptions, SIGINT);
    sigaddset(&interruptions, SIGTERM);
    sigaddset(&interruptions, SIGHUP);
    sigprocmask(SIG_BLOCK, &interruptions, before);
}

void signals_restore(const sigset_t *before)
{
    sigprocmask(SIG_SETMASK, before, NULL);
}
