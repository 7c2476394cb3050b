#include "acsctl/reader/subprocess.h"

#include "acsctl/cli/output.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

struct subprocess {
    /* The pipe by which the child gives the data back, in one write. */
    int result;
    size_t size;
    void *data;
};

static _Noreturn void run_child(const struct subprocess *subprocess, void (*work)(void *data),
                                pid_t parent, int result)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != parent)
        _exit(EXIT_FAILURE);
    work(subprocess->data);
    _exit(write(result, subprocess->data, subprocess->size) < 0 ? EXIT_FAILURE : EXIT_SUCCESS);
}

struct subprocess *subprocess_start(void (*work)(void *data), const void *data, size_t size)
{
    struct subprocess *subprocess = allocate(1, sizeof(*subprocess));
    pid_t parent = getpid();
    int ends[2] = {-1, -1};

    subprocess->size = size;
    subprocess->data = memcpy(allocate(1, size), data, size);
    /* The kernel then reaps the children. */
    (void)signal(SIGCHLD, SIG_IGN);
    (void)fflush(stdout);

    pid_t child = pipe(ends) == 0 ? fork() : -1;

    if (child < 0)
        exit((int)fail(SYSTEM_FAILED, "cannot start a process: %s", strerror(errno)));
    if (child == 0)
        run_child(subprocess, work, parent, ends[1]);
    close(ends[1]);
    subprocess->result = ends[0];
    return subprocess;
}

bool subprocess_wait(const struct subprocess *subprocess, instant deadline)
{
    struct pollfd result = {.fd = subprocess->result, .events = POLLIN};
    int ready = 0;

    do
        ready = poll(&result, 1, clock_ms_until(deadline));
    while (ready < 0 && errno == EINTR);
    return ready > 0;
}

void subprocess_take(struct subprocess *subprocess, void *data)
{
    if (read(subprocess->result, data, subprocess->size) != (ssize_t)subprocess->size)
        memcpy(data, subprocess->data, subprocess->size);
    subprocess_drop(subprocess);
}

void subprocess_drop(struct subprocess *subprocess)
{
    if (subprocess == NULL)
        return;
    close(subprocess->result);
    free(subprocess->data);
    free(subprocess);
}
