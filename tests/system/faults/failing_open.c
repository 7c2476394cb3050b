/*
 * For test_failing_open.py: opens the named reader again and again, failing the first, second, ...
 * call that the driver makes to an allocator or to libusb, and checks that nothing is left behind.
 * Memory is counted here; under AddressSanitizer, libusb's is checked as well. With the
 * allocators in hand, it first counts their use by an APDU.
 */
#include <dirent.h>
#include <errno.h>
#include <ifdhandler.h>
#include <libusb.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static atomic_int countdown;
static atomic_int blocks;
static atomic_int allocations;

static bool strikes(void)
{
    return --countdown == 0;
}

/* The linker's --wrap sends the driver's calls to the wrapper. */
#define WRAP(type, name, parameters)                                                               \
    type real_##name parameters __asm__("__real_" #name);                                          \
    type wrap_##name parameters __asm__("__wrap_" #name);                                          \
    type wrap_##name parameters
#define MAY_FAIL(type, name, failure, parameters, arguments)                                       \
    WRAP(type, name, parameters)                                                                   \
    {                                                                                              \
        return strikes() ? (failure) : real_##name arguments;                                      \
    }

static void *counted(void *block)
{
    allocations++;
    blocks += block != NULL;
    return block;
}

WRAP(void *, malloc, (size_t size))
{
    return strikes() ? NULL : counted(real_malloc(size));
}

WRAP(void *, calloc, (size_t count, size_t size))
{
    return strikes() ? NULL : counted(real_calloc(count, size));
}

WRAP(void, free, (void *block))
{
    blocks -= block != NULL;
    real_free(block);
}

MAY_FAIL(int, epoll_create1, -1, (int flags), (flags))
MAY_FAIL(int, eventfd, -1, (unsigned count, int flags), (count, flags))
MAY_FAIL(int, pthread_create, EAGAIN,
         (pthread_t * thread, const pthread_attr_t *options, void *(*run)(void *), void *argument),
         (thread, options, run, argument))
MAY_FAIL(int, libusb_init, LIBUSB_ERROR_OTHER, (libusb_context * *context), (context))
MAY_FAIL(const struct libusb_pollfd **, libusb_get_pollfds, NULL, (libusb_context * context),
         (context))
MAY_FAIL(ssize_t, libusb_get_device_list, LIBUSB_ERROR_NO_MEM,
         (libusb_context * context, libusb_device ***list), (context, list))
MAY_FAIL(int, libusb_get_active_config_descriptor, LIBUSB_ERROR_NO_MEM,
         (libusb_device * device, struct libusb_config_descriptor **found), (device, found))
MAY_FAIL(int, libusb_open, LIBUSB_ERROR_IO, (libusb_device * device, libusb_device_handle **handle),
         (device, handle))
MAY_FAIL(struct libusb_transfer *, libusb_alloc_transfer, NULL, (int packets), (packets))
MAY_FAIL(int, libusb_claim_interface, LIBUSB_ERROR_OTHER,
         (libusb_device_handle * handle, int number), (handle, number))
MAY_FAIL(int, libusb_submit_transfer, LIBUSB_ERROR_IO, (struct libusb_transfer * transfer),
         (transfer))

static int entries(const char *path)
{
    DIR *directory = opendir(path);
    int count = 0;

    if (directory == NULL)
        abort();
    while (readdir(directory) != NULL)
        count++;
    closedir(directory);
    return count;
}

/* The kernel lists a joined thread for a moment longer. */
static bool threads_return_to(int count)
{
    for (int i = 0; i < 1000 && entries("/proc/self/task") != count; i++)
        usleep(1000);
    return entries("/proc/self/task") == count;
}

static void count_allocations_of_an_apdu(void)
{
    static UCHAR command[2007] = {0x80, 0xEE, 0x00, 0x00, 0x00, 2000 >> 8, 2000 & 0xFF};
    static UCHAR reply[sizeof(command)];
    DWORD size = MAX_ATR_SIZE;
    int before = allocations;

    IFDHPowerICC(0, IFD_POWER_UP, reply, &size);
    IFDHSetProtocolParameters(0, SCARD_PROTOCOL_T1, 0, 0, 0, 0);
    size = sizeof(reply);
    IFDHTransmitToICC(0, (SCARD_IO_HEADER){1, 0}, command, sizeof(command), reply, &size, NULL);
    printf("%lu bytes back, %d allocations\n", (unsigned long)size, allocations - before);
}

int main(int argc, char **argv)
{
    /* A first round without failure, for whatever libraries and sanitizers set up once. */
    if (argc != 2 || IFDHCreateChannelByName(0, argv[1]) != IFD_SUCCESS)
        return 2;
    count_allocations_of_an_apdu();
    IFDHCloseChannel(0);
    usleep(100000);

    int descriptors = entries("/proc/self/fd");
    int threads = entries("/proc/self/task");

    for (int call = 1; countdown <= 0; call++) {
        countdown = call;

        bool opened = IFDHCreateChannelByName(0, argv[1]) == IFD_SUCCESS;

        if (opened)
            IFDHCloseChannel(0);

        bool clean = blocks == 0 && entries("/proc/self/fd") == descriptors &&
                     threads_return_to(threads) && IFDHICCPresence(0) == IFD_COMMUNICATION_ERROR;

        printf("%s %s\n", opened ? "opened" : "refused", clean ? "clean" : "LEAKED");
    }
    countdown = 0; /* The code that writes coverage counts at exit allocates too. */
    return 0;
}
