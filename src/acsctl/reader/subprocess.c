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

struct task {
    /* The pipe by which the child gives the data back, in one write. */
    int result;
    size_t size;
    void *data;
};

static _Noreturn void run_child(const struct task *task, void (*work)(void *data), pid_t parent,
                                int result)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != parent)
        _exit(EXIT_FAILURE);
    work(task->data);
    _exit(write(result, task->data, task->size) < 0 ? EXIT_FAILURE : EXIT_SUCCESS);
}

struct task *task_start(void (*work)(void *data), const void *data, size_t size)
{
    struct task *task = allocate(1, sizeof(*task));
    pid_t parent = getpid();
    int ends[2] = {-1, -1};

    task->size = size;
    task->data = memcpy(allocate(1, size), data, size);
    /* The kernel then reaps the children. */
    (void)signal(SIGCHLD, SIG_IGN);
    (void)fflush(stdout);

    pid_t child = pipe(ends) == 0 ? fork() : -1;

    if (child < 0)
        exit((int)fail(SYSTEM_FAILED, "cannot start a process: %s", strerror(errno)));
    if (child == 0)
        run_child(task, work, parent, ends[1]);
    close(ends[1]);
    task->result = ends[0];
    return task;
}

bool task_wait(const struct task *task, instant deadline)
{
    struct pollfd result = {.fd = task->result, .events = POLLIN};
    int ready = 0;

    do
        ready = poll(&result, 1, clock_ms_until(deadline));
    while (ready < 0 && errno == EINTR);
    return ready > 0;
}

void task_take(struct task *task, void *data)
{
    if (read(task->result, data, task->size) != (ssize_t)task->size)
        memcpy(data, task->data, task->size);
    task_drop(task);
}

void task_drop(struct task *task)
{
    if (task == NULL)
        return;
    close(task->result);
    free(task->data);
    free(task);
}
