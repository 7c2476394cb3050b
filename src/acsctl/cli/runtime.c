#include "acsctl/cli/runtime.h"

#include "acsctl/cli/exit_code.h"

#include <fcntl.h>
#include <jansson.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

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

static void *allocate_for_json(size_t size)
{
    return require_memory(malloc(size));
}

/* Otherwise pcscd's socket would get a closed stream's number, and then its lines. */
static void fill_closed_streams(void)
{
    int descriptor = 0;

    do
        descriptor = open("/dev/null", O_RDONLY);
    while (descriptor >= 0 && descriptor <= STDERR_FILENO);
    if (descriptor >= 0)
        (void)close(descriptor);
}

void runtime_start(void)
{
    fill_closed_streams();
    /* Jansson would leave out what it has no memory for. */
    json_set_alloc_funcs(allocate_for_json, free);
    /* A limit on the size of files then makes a write fail, as a full disk does. */
    (void)signal(SIGXFSZ, SIG_IGN);
}

bool is_ready_for_output(int descriptor)
{
    return poll(&(struct pollfd){.fd = descriptor, .events = POLLOUT}, 1, 0) != 0;
}

void signals_that_end(sigset_t *signals)
{
    static const int numbers[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGPIPE};

    sigemptyset(signals);
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        sigaddset(signals, numbers[i]);
}

void signals_block(sigset_t *before)
{
    sigset_t signals;

    signals_that_end(&signals);
    sigprocmask(SIG_BLOCK, &signals, before);
}

void signals_restore(const sigset_t *before)
{
    sigprocmask(SIG_SETMASK, before, NULL);
}
