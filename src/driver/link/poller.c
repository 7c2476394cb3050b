#include "driver/link/poller.h"

#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <unistd.h>

static bool control(int set, int operation, int fd, uint32_t events)
{
    return epoll_ctl(set, operation, fd, &(struct epoll_event){.events = events}) == 0;
}

static void ring(int fd)
{
    (void)eventfd_write(fd, 1);
}

static void silence(int fd)
{
    eventfd_t count;

    (void)eventfd_read(fd, &count);
}

enum status poller_init(struct poller *poller)
{
    *poller = (struct poller){
        .sources = epoll_create1(EPOLL_CLOEXEC),
        .idle = epoll_create1(EPOLL_CLOEXEC),
        .interrupt_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK),
        .kick_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK),
        .lock = PTHREAD_MUTEX_INITIALIZER,
    };

    bool ready = control(poller->sources, EPOLL_CTL_ADD, poller->interrupt_fd, EPOLLIN) &&
                 control(poller->idle, EPOLL_CTL_ADD, poller->kick_fd, EPOLLIN) &&
                 control(poller->idle, EPOLL_CTL_ADD, poller->sources, EPOLLIN);

    return ready ? ST_OK : ST_NO_MEMORY;
}

void poller_destroy(struct poller *poller)
{
    const int fds[] = {poller->idle, poller->sources, poller->interrupt_fd, poller->kick_fd};

    for (size_t i = 0; i < sizeof(fds) / sizeof(fds[0]); i++) {
        if (fds[i] >= 0)
            close(fds[i]);
    }
    pthread_mutex_destroy(&poller->lock);
}

bool poller_watch(struct poller *poller, int fd, short events)
{
    uint32_t wanted = (events & POLLIN ? EPOLLIN : 0) | (events & POLLOUT ? EPOLLOUT : 0);

    return control(poller->sources, EPOLL_CTL_MOD, fd, wanted) ||
           control(poller->sources, EPOLL_CTL_ADD, fd, wanted);
}

void poller_forget(struct poller *poller, int fd)
{
    control(poller->sources, EPOLL_CTL_DEL, fd, 0);
}

enum status poller_wait(struct poller *poller, instant deadline)
{
    struct epoll_event event;
    int timeout = clock_ms_until(deadline);

    if (poller->interruption != ST_OK)
        return poller->interruption;
    /* The clock comes before readiness, or a reader that talks without end would not time out. */
    if (timeout == 0)
        return ST_TIMEOUT;
    if (epoll_wait(poller->sources, &event, 1, timeout) == 0)
        return ST_TIMEOUT;
    return poller->interruption;
}

void poller_interrupt(struct poller *poller, enum status why)
{
    pthread_mutex_lock(&poller->lock);
    if (poller->interruption != ST_CLOSING)
        poller->interruption = why;
    ring(poller->interrupt_fd);
    ring(poller->kick_fd);
    pthread_mutex_unlock(&poller->lock);
}

void poller_resume(struct poller *poller, enum status why)
{
    pthread_mutex_lock(&poller->lock);
    if (poller->interruption == why) {
        poller->interruption = ST_OK;
        silence(poller->interrupt_fd);
    }
    pthread_mutex_unlock(&poller->lock);
}

void poller_idle(struct poller *poller, instant deadline)
{
    struct epoll_event event;

    if (epoll_wait(poller->idle, &event, 1, clock_ms_until(deadline)) > 0)
        silence(poller->kick_fd);
}

void poller_hide(struct poller *poller, bool hidden)
{
    control(poller->idle, EPOLL_CTL_MOD, poller->sources, hidden ? 0 : EPOLLIN);
}

void poller_kick(struct poller *poller)
{
    ring(poller->kick_fd);
}
