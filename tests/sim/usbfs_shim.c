/*
 * Preloaded below an unmodified libusb, this stands in for the kernel's usbfs.
 *
 * A simulated device node is a Unix socket served by usbfs.py. Requests go out on it and finished
 * URBs come back on it; the answers to synchronous ioctls use a second socket. usbfs signals
 * finished URBs as "writable" and a socket as "readable", so poll and epoll_ctl swap the two.
 */
#undef _FORTIFY_SOURCE

#include <asm/termbits.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <linux/usbdevice_fs.h>
#include <poll.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <sys/un.h>
#include <sys/vfs.h>
#include <unistd.h>

/* With 64-bit time on a 32-bit machine, as on Debian 13 for armhf, libc has other names. */
#if defined(_TIME_BITS) && _TIME_BITS > __TIMESIZE
#define SYMBOL_open "open64"
#define SYMBOL_checked_open "__open64_2"
#define SYMBOL_ioctl "__ioctl_time64"
#define SYMBOL_statfs "statfs64"
#else
#define SYMBOL_open "open"
#define SYMBOL_checked_open "__open_2"
#define SYMBOL_ioctl "ioctl"
#define SYMBOL_statfs "statfs"
#endif
#define SYMBOL_close "close"
#define SYMBOL_poll "poll"
#define SYMBOL_epoll_ctl "epoll_ctl"

/* Each replacement has a name of its own in C, and libc's name in the symbol table. */
#define REPLACES(name) __asm__(SYMBOL_##name) __attribute__((visibility("default")))
#define NEXT(name)                                                                                 \
    ({                                                                                             \
        static void *_Atomic next;                                                                 \
        if (next == NULL)                                                                          \
            next = dlsym(RTLD_NEXT, SYMBOL_##name);                                                \
        (__typeof__(name) *)(void *)next;                                                          \
    })

int shim_open(const char *path, int flags, ...) REPLACES(open);
int shim_checked_open(const char *path, int flags) REPLACES(checked_open);
int shim_close(int fd) REPLACES(close);
int shim_ioctl(int fd, unsigned long request, ...) REPLACES(ioctl);
int shim_poll(struct pollfd *fds, nfds_t count, int timeout) REPLACES(poll);
int shim_epoll_ctl(int set, int operation, int fd, struct epoll_event *event) REPLACES(epoll_ctl);
int shim_statfs(const char *path, struct statfs *result) REPLACES(statfs);

enum {
    MAX_FD = 1024,
    MAX_TRANSFER = 128 * 1024,
    SETUP_SIZE = 8,
};

/* Mirrored in usbfs.py. */
enum operation {
    OP_OPEN,
    OP_SUBMIT,
    OP_DISCARD,
    OP_CLAIM,
    OP_RELEASE,
    OP_CLEAR_HALT,
    OP_RESET,
    OP_GET_DRIVER,
};

struct header {
    struct usbdevfs_urb *urb;
    int32_t operation;
    /* An endpoint or interface on the way out, and 0 or -errno on the way back. */
    int32_t value;
    int64_t length;
};

struct packet {
    struct header header;
    char data[MAX_TRANSFER];
};

struct node {
    int answers;
    struct packet finished;
};

static struct node *_Atomic nodes[MAX_FD];

static struct node *node_of(int fd)
{
    return fd >= 0 && fd < MAX_FD ? nodes[fd] : NULL;
}

static int fail(int error)
{
    errno = error;
    return -1;
}

static bool pass_descriptor(int fd, int passed)
{
    struct header header = {.operation = OP_OPEN};
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))] = {0};
    struct msghdr message = {.msg_iov = &(struct iovec){&header, sizeof(header)},
                             .msg_iovlen = 1,
                             .msg_control = control,
                             .msg_controllen = sizeof(control)};
    struct cmsghdr *rights = CMSG_FIRSTHDR(&message);

    *rights = (struct cmsghdr){CMSG_LEN(sizeof(int)), SOL_SOCKET, SCM_RIGHTS};
    memcpy(CMSG_DATA(rights), &passed, sizeof(int));
    return sendmsg(fd, &message, MSG_NOSIGNAL) > 0;
}

static int open_node(const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    struct node *node = malloc(sizeof(*node));
    int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
    int pair[2] = {-1, -1};

    (void)snprintf(address.sun_path, sizeof(address.sun_path), "%s", path);

    bool opened = node != NULL && fd >= 0 && fd < MAX_FD &&
                  connect(fd, (struct sockaddr *)&address, sizeof(address)) == 0 &&
                  socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, pair) == 0 &&
                  pass_descriptor(fd, pair[1]);
    int error = errno;

    close(pair[1]);
    if (opened) {
        node->answers = pair[0];
        nodes[fd] = node;
        return fd;
    }
    close(pair[0]);
    close(fd);
    free(node);
    return fail(error == ECONNREFUSED || error == EPIPE ? ENODEV : error);
}

int shim_open(const char *path, int flags, ...)
{
    static const char nodes_directory[] = "/dev/bus/usb/";
    va_list arguments;

    va_start(arguments, flags);
    mode_t mode = flags & (O_CREAT | O_TMPFILE) ? va_arg(arguments, mode_t) : 0;
    va_end(arguments);
    if (strncmp(path, nodes_directory, strlen(nodes_directory)) == 0)
        return open_node(path);
    return NEXT(open)(path, flags, mode);
}

int shim_checked_open(const char *path, int flags)
{
    return shim_open(path, flags, 0);
}

int shim_close(int fd)
{
    struct node *node = node_of(fd);

    if (node != NULL) {
        nodes[fd] = NULL;
        /* Not by NEXT: TSan must see it go, or takes the number's next owner for a race. */
        close(node->answers);
        free(node);
    }
    return NEXT(close)(fd);
}

static int request(int fd, struct header header, void *data, size_t size)
{
    struct iovec parts[] = {{&header, sizeof(header)}, {data, size}};
    struct msghdr message = {.msg_iov = parts, .msg_iovlen = 2};

    return sendmsg(fd, &message, MSG_NOSIGNAL) < 0 ? fail(ENODEV) : 0;
}

static int call(int fd, struct header header, char *text, size_t capacity)
{
    struct iovec parts[] = {{&header, sizeof(header)}, {text, capacity}};

    if (request(fd, header, NULL, 0) != 0 || readv(node_of(fd)->answers, parts, 2) <= 0)
        return fail(ENODEV);
    return header.value < 0 ? fail(-header.value) : 0;
}

static int call_on(int fd, enum operation operation, const unsigned *target)
{
    return call(fd, (struct header){NULL, (int32_t)operation, (int32_t)*target, 0}, NULL, 0);
}

static int submit(int fd, struct usbdevfs_urb *urb)
{
    bool inward = urb->type != USBDEVFS_URB_TYPE_CONTROL && urb->endpoint & 0x80;

    return request(fd, (struct header){urb, OP_SUBMIT, urb->endpoint, urb->buffer_length},
                   urb->buffer, inward ? 0 : (size_t)urb->buffer_length);
}

static int reap(int fd, struct usbdevfs_urb **result)
{
    struct packet *packet = &node_of(fd)->finished;
    ssize_t size = recv(fd, packet, sizeof(*packet), MSG_DONTWAIT);

    if (size < (ssize_t)sizeof(packet->header))
        return fail(size < 0 && errno == EAGAIN ? EAGAIN : ENODEV);

    struct usbdevfs_urb *urb = packet->header.urb;
    size_t offset = urb->type == USBDEVFS_URB_TYPE_CONTROL ? SETUP_SIZE : 0;

    urb->status = packet->header.value;
    urb->actual_length = (int)packet->header.length;
    memcpy((char *)urb->buffer + offset, packet->data, (size_t)size - sizeof(packet->header));
    *result = urb;
    return 0;
}

static int get_driver(int fd, struct usbdevfs_getdriver *query)
{
    return call(fd, (struct header){NULL, OP_GET_DRIVER, (int32_t)query->interface, 0},
                query->driver, sizeof(query->driver));
}

static int node_ioctl(int fd, unsigned long code, void *argument)
{
    switch (code) {
    case USBDEVFS_GET_CAPABILITIES:
        *(uint32_t *)argument = USBDEVFS_CAP_ZERO_PACKET | USBDEVFS_CAP_BULK_CONTINUATION |
                                USBDEVFS_CAP_NO_PACKET_SIZE_LIM | USBDEVFS_CAP_BULK_SCATTER_GATHER |
                                USBDEVFS_CAP_REAP_AFTER_DISCONNECT;
        return 0;
    case USBDEVFS_SUBMITURB:
        return submit(fd, argument);
    case USBDEVFS_REAPURBNDELAY:
        return reap(fd, argument);
    case USBDEVFS_DISCARDURB:
        return call(fd, (struct header){argument, OP_DISCARD, 0, 0}, NULL, 0);
    case USBDEVFS_CLAIMINTERFACE:
        return call_on(fd, OP_CLAIM, argument);
    case USBDEVFS_RELEASEINTERFACE:
        return call_on(fd, OP_RELEASE, argument);
    case USBDEVFS_CLEAR_HALT:
        return call_on(fd, OP_CLEAR_HALT, argument);
    case USBDEVFS_RESET:
        return call_on(fd, OP_RESET, &(unsigned){0});
    case USBDEVFS_DISCONNECT_CLAIM:
        return call_on(fd, OP_CLAIM, &((struct usbdevfs_disconnect_claim *)argument)->interface);
    case USBDEVFS_GETDRIVER:
        return get_driver(fd, argument);
    default:
        return fail(ENOTTY);
    }
}

/* A pty takes any speed. A 16550 reports success for one beyond its clock, and keeps the old. */
static bool is_beyond_uart(unsigned long request, const void *argument)
{
    const char *fastest = request == TCSETSF2 ? getenv("IFD_ACS_UART_MAX") : NULL;

    return fastest != NULL &&
           ((const struct termios2 *)argument)->c_ospeed > strtoul(fastest, NULL, 10);
}

int shim_ioctl(int fd, unsigned long request, ...)
{
    va_list arguments;

    va_start(arguments, request);
    void *argument = va_arg(arguments, void *);
    va_end(arguments);
    if (is_beyond_uart(request, argument))
        return 0;
    return node_of(fd) != NULL ? node_ioctl(fd, request, argument)
                               : NEXT(ioctl)(fd, request, argument);
}

int shim_poll(struct pollfd *fds, nfds_t count, int timeout)
{
    for (nfds_t i = 0; i < count; i++) {
        if (node_of(fds[i].fd) != NULL)
            fds[i].events = POLLIN;
    }

    int ready = NEXT(poll)(fds, count, timeout);

    for (nfds_t i = 0; i < count; i++) {
        if (node_of(fds[i].fd) == NULL)
            continue;
        fds[i].events = POLLOUT;
        fds[i].revents = (short)((fds[i].revents & POLLIN ? POLLOUT : 0) |
                                 (fds[i].revents & (POLLHUP | POLLERR) ? POLLHUP | POLLERR : 0));
    }
    return ready;
}

int shim_epoll_ctl(int set, int operation, int fd, struct epoll_event *event)
{
    if (node_of(fd) == NULL || event == NULL)
        return NEXT(epoll_ctl)(set, operation, fd, event);

    struct epoll_event swapped = {event->events & EPOLLOUT ? EPOLLIN : 0, event->data};

    return NEXT(epoll_ctl)(set, operation, fd, &swapped);
}

/* libusb uses /sys only if it is a sysfs, and the sandbox's is a tmpfs. */
int shim_statfs(const char *path, struct statfs *result)
{
    int status = NEXT(statfs)(path, result);

    if (status == 0 && strcmp(path, "/sys") == 0)
        result->f_type = SYSFS_MAGIC;
    return status;
}

/*
 * TSan opens and closes files while it reports a race with all threads held. A first lookup by NEXT
 * at that moment would wait for ever on a thread that is loading the driver.
 */
__attribute__((constructor)) static void look_up_what_tsan_calls(void)
{
    shim_close(shim_open("/dev/null", O_RDONLY | O_CLOEXEC));
}
