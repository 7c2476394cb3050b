#include "acsctl/reader/subprocess.h"

#include "acsctl/cli/output.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <unistd.h>

struct subprocess {
    /* Each message on this socket is preceded by its size. */
    int socket;
    size_t data_size;
};

/* In a child: its end of the socket. */
static int to_parent = -1;

void subprocess_send(struct bytes message)
{
    if (send(to_parent, &message.size, sizeof(message.size), MSG_NOSIGNAL) < 0 ||
        send(to_parent, message.data, message.size, MSG_NOSIGNAL) != (ssize_t)message.size)
        _exit(EXIT_FAILURE);
}

void subprocess_pause(instant until)
{
    if (subprocess_wait(&(struct subprocess){.socket = to_parent}, until))
        _exit(EXIT_SUCCESS);
}

static _Noreturn void run_child(void (*work)(void *data), void *data, size_t size, pid_t parent)
{
    sigset_t none;

    /* The child can put SIGTERM off, and so finish with a tag before it follows its parent. */
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    (void)signal(SIGTERM, SIG_DFL);
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    if (getppid() != parent)
        _exit(EXIT_FAILURE);
    work(data);
    if (size > 0)
        subprocess_send((struct bytes){data, size});
    _exit(EXIT_SUCCESS);
}

struct subprocess *subprocess_start(void (*work)(void *data), void *data, size_t size)
{
    pid_t parent = getpid();
    int ends[2] = {-1, -1};

    /* The kernel then reaps the children. */
    (void)signal(SIGCHLD, SIG_IGN);
    (void)fflush(stdout);

    pid_t child = -1;

    if (socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0)
        child = fork();
    if (child < 0)
        exit((int)fail(SYSTEM_FAILED, "cannot start a process: %s", strerror(errno)));
    if (child == 0) {
        close(ends[0]);
        to_parent = ends[1];
        run_child(work, data, size, parent);
    }
    close(ends[1]);

    struct subprocess *subprocess = allocate(1, sizeof(*subprocess));

    *subprocess = (struct subprocess){ends[0], size};
    return subprocess;
}

bool subprocess_wait_any(const struct subprocess *const *each, size_t count, instant deadline)
{
    struct pollfd *sockets = allocate(count, sizeof(*sockets));
    int ready = 0;

    for (size_t i = 0; i < count; i++)
        sockets[i] = (struct pollfd){each[i] != NULL ? each[i]->socket : -1, POLLIN, 0};
    do
        ready = poll(sockets, count, clock_ms_until(deadline));
    while (ready < 0 && errno == EINTR);
    free(sockets);
    return ready > 0;
}

bool subprocess_wait(const struct subprocess *subprocess, instant deadline)
{
    return subprocess_wait_any(&subprocess, 1, deadline);
}

static bool receive_all(int socket, void *data, size_t size)
{
    for (uint8_t *rest = data; size > 0;) {
        ssize_t count = recv(socket, rest, size, 0);

        if (count <= 0)
            return false;
        rest += count;
        size -= (size_t)count;
    }
    return true;
}

bool subprocess_receive(const struct subprocess *subprocess, struct buffer *message)
{
    size_t size = 0;

    *message = (struct buffer){0};
    if (!receive_all(subprocess->socket, &size, sizeof(size)))
        return false;
    *message = (struct buffer){.data = allocate(size, 1), .capacity = size, .size = size};
    return receive_all(subprocess->socket, message->data, size);
}

void subprocess_take(struct subprocess *subprocess, void *data)
{
    struct buffer message;

    if (subprocess_receive(subprocess, &message) && message.size == subprocess->data_size)
        memcpy(data, message.data, message.size);
    buffer_free(&message);
    subprocess_drop(subprocess);
}

void subprocess_drop(struct subprocess *subprocess)
{
    if (subprocess == NULL)
        return;
    /* Younger children have a copy of the descriptor, so closing it tells the child nothing. */
    shutdown(subprocess->socket, SHUT_RDWR);
    close(subprocess->socket);
    free(subprocess);
}
