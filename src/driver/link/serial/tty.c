#include "driver/link/serial/tty.h"

/* The kernel's own termios, since libc's has no 128000 bit/s. */
#include <asm/ioctls.h>
#include <asm/termbits.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <unistd.h>

#ifndef TCSETSF2 /* On PowerPC the ordinary structure has the speeds. */
#define termios2 termios
#define TCSETSF2 TCSETSF
#define TCGETS2 TCGETS
#endif

/* musl declares ioctl's request as an int, which TCGETS2 does not fit without a cast. */
#ifdef __GLIBC__
typedef unsigned long ioctl_request;
#else
typedef int ioctl_request;
#endif

enum {
    /* What a UART tolerates, and more than an adapter's divisor is off by. */
    TOLERANCE_PERCENT = 3
};

int tty_open(const char *path)
{
    int fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);

    if (fd < 0)
        return -1;
    /* TIOCEXCL keeps out everyone but root, and the lock keeps out root's well-behaved programs. */
    if (flock(fd, LOCK_EX | LOCK_NB) == 0 && ioctl(fd, TIOCEXCL) == 0)
        return fd;

    int error = errno == EWOULDBLOCK ? EBUSY : errno;

    close(fd);
    errno = error;
    return -1;
}

bool tty_set_speed(int fd, uint32_t bps)
{
    struct termios2 settings = {
        .c_cflag = BOTHER | CS8 | CREAD | CLOCAL, .c_ispeed = bps, .c_ospeed = bps};

    /* With a VMIN of zero, a read that finds nothing would look like a hang-up. */
    settings.c_cc[VMIN] = 1;
    if (ioctl(fd, TCFLSH, TCOFLUSH) != 0 || ioctl(fd, (ioctl_request)TCSETSF2, &settings) != 0)
        return false;
    /* A port that lacks the speed reports success, and keeps its old one or takes the nearest. */
    if (ioctl(fd, (ioctl_request)TCGETS2, &settings) != 0)
        return false;

    long long difference = llabs((long long)settings.c_ospeed - bps);

    return difference * 100 <= (long long)bps * TOLERANCE_PERCENT;
}

void tty_close(int fd)
{
    /* Closing would wait for unsent output. */
    ioctl(fd, TCFLSH, TCIOFLUSH);
    ioctl(fd, TIOCNXCL);
    close(fd);
}
