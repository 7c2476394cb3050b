/* A driver that does nothing, to show what pcscd costs by itself. Its card echoes every command. */
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#pragma GCC visibility push(default)
#include <ifdhandler.h>
#pragma GCC visibility pop

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t woken = PTHREAD_COND_INITIALIZER;
static bool wake[UINT8_MAX + 1];

static RESPONSECODE wait_for_event(DWORD lun, int timeout_ms)
{
    (void)timeout_ms;
    pthread_mutex_lock(&lock);
    while (!wake[lun >> 16])
        pthread_cond_wait(&woken, &lock);
    wake[lun >> 16] = false;
    pthread_mutex_unlock(&lock);
    return IFD_SUCCESS;
}

static RESPONSECODE end_wait(DWORD lun)
{
    pthread_mutex_lock(&lock);
    wake[lun >> 16] = true;
    pthread_cond_broadcast(&woken);
    pthread_mutex_unlock(&lock);
    return IFD_SUCCESS;
}

static RESPONSECODE give(const void *value, size_t size, PUCHAR out, PDWORD out_size)
{
    memcpy(out, value, size);
    *out_size = size;
    return IFD_SUCCESS;
}

RESPONSECODE IFDHGetCapabilities(DWORD Lun, DWORD Tag, PDWORD Length, PUCHAR Value)
{
    RESPONSECODE (*waiter)(DWORD, int) = wait_for_event;
    RESPONSECODE (*waker)(DWORD) = end_wait;

    (void)Lun;
    switch (Tag) {
    case TAG_IFD_SIMULTANEOUS_ACCESS:
        return give("\xFF", 1, Value, Length);
    case TAG_IFD_THREAD_SAFE:
        return give("\x01", 1, Value, Length);
    case TAG_IFD_POLLING_THREAD_WITH_TIMEOUT:
        return give(&waiter, sizeof(waiter), Value, Length);
    case TAG_IFD_STOP_POLLING_THREAD:
        return give(&waker, sizeof(waker), Value, Length);
    default:
        return IFD_ERROR_TAG;
    }
}

RESPONSECODE IFDHPowerICC(DWORD Lun, DWORD Action, PUCHAR Atr, PDWORD AtrLength)
{
    (void)Lun, (void)Action;
    return give("\x3B\x80\x80\x01\x01", 5, Atr, AtrLength);
}

RESPONSECODE IFDHTransmitToICC(DWORD Lun, SCARD_IO_HEADER SendPci, PUCHAR TxBuffer, DWORD TxLength,
                               PUCHAR RxBuffer, PDWORD RxLength, PSCARD_IO_HEADER RecvPci)
{
    (void)Lun, (void)SendPci, (void)RecvPci;
    return give(TxBuffer, TxLength, RxBuffer, RxLength);
}

static RESPONSECODE succeed(void)
{
    return IFD_SUCCESS;
}

/* The other entry points ignore their arguments, so one function serves under all their names. */
#define SUCCEEDS(name)                                                                             \
    RESPONSECODE succeed_##name(void) __asm__(#name)                                               \
        __attribute__((alias("succeed"), visibility("default")))

SUCCEEDS(IFDHCreateChannel);
SUCCEEDS(IFDHCreateChannelByName);
SUCCEEDS(IFDHCloseChannel);
SUCCEEDS(IFDHSetCapabilities);
SUCCEEDS(IFDHSetProtocolParameters);
SUCCEEDS(IFDHControl);
SUCCEEDS(IFDHICCPresence);
