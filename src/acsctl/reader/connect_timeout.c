#include "acsctl/reader/connect_timeout.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <unistd.h>

/* A signal handler takes no argument. */
static volatile sig_atomic_t armed_socket;
static volatile sig_atomic_t fired;

static void cut(int signal_number)
{
    (void)signal_number;
    fired = 1;
    shutdown(armed_socket, SHUT_RDWR);
}

/* POSIX gives out the lowest descriptor that is free. */
int connect_timeout_next_descriptor(void)
{
    int descriptor = open("/", O_PATH | O_CLOEXEC);

    if (descriptor >= 0)
        close(descriptor);
    return descriptor;
}

void connect_timeout_arm(int socket, instant deadline)
{
    /* A timer of zero would never fire. */
    int ms = clock_ms_until(deadline) + 1;
    struct itimerval timer = {.it_value = {.tv_sec = ms / 1000, .tv_usec = ms % 1000 * 1000L}};
    sigset_t alarm;

    armed_socket = socket;
    fired = 0;
    if (deadline == NEVER)
        return;
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = cut}, NULL);
    sigemptyset(&alarm);
    sigaddset(&alarm, SIGALRM);
    sigprocmask(SIG_UNBLOCK, &alarm, NULL);
    setitimer(ITIMER_REAL, &timer, NULL);
}

bool connect_timeout_disarm(void)
{
    setitimer(ITIMER_REAL, &(struct itimerval){0}, NULL);
    return fired;
}
