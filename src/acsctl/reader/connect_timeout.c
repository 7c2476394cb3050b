#include "acsctl/reader/connect_timeout.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/un.h>

enum {
    /* How many descriptors to try: libpcsclite or a wrapper may open a few ahead of its socket. */
    CANDIDATES = 8
};

/* A signal handler takes no argument. */
static volatile sig_atomic_t armed_socket;
static volatile sig_atomic_t fired;

static void cut(int signal_number)
{
    (void)signal_number;
    fired = 1;
    shutdown(armed_socket, SHUT_RDWR);
}

static const char *file_name(const char *path)
{
    const char *slash = strrchr(path, '/');

    return slash != NULL ? slash + 1 : path;
}

/* Only the file's name is compared, since a container may see the socket in another directory. */
static bool leads_to_pcscd(int descriptor)
{
    const char *chosen = getenv("PCSCLITE_CSOCK_NAME");
    struct sockaddr_un peer = {0};
    socklen_t size = sizeof(peer) - 1;

    if (getpeername(descriptor, (struct sockaddr *)&peer, &size) != 0 || peer.sun_family != AF_UNIX)
        return false;
    return strcmp(file_name(peer.sun_path), "pcscd.comm") == 0 ||
           (chosen != NULL && strcmp(file_name(peer.sun_path), file_name(chosen)) == 0);
}

/* libpcsclite keeps the socket to itself, but POSIX gives out the lowest free descriptors. */
LONG connect_timeout_establish(SCARDCONTEXT *context, int *socket)
{
    int were_free[CANDIDATES];

    for (int descriptor = 0, found = 0; found < CANDIDATES; descriptor++) {
        if (fcntl(descriptor, F_GETFD) < 0)
            were_free[found++] = descriptor;
    }

    LONG rv = SCardEstablishContext(SCARD_SCOPE_SYSTEM, NULL, NULL, context);

    *socket = -1;
    for (int i = 0; i < CANDIDATES && *socket < 0; i++) {
        if (leads_to_pcscd(were_free[i]))
            *socket = were_free[i];
    }
    return rv;
}

void connect_timeout_arm(int socket, instant deadline)
{
    /* A timer of zero would never fire. */
    int ms = clock_ms_until(deadline) + 1;
    struct itimerval timer = {.it_value = {.tv_sec = ms / 1000, .tv_usec = ms % 1000 * 1000L}};
    sigset_t alarm;

    armed_socket = socket;
    fired = 0;
    if (deadline == NEVER || socket < 0)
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
