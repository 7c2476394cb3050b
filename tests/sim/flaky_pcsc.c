/*
 * Preloaded into a client, this gives any libpcsclite the faults of 2.5.1's, on a fixed schedule:
 *
 * FLAKY_EVERY=N    Every Nth call for the list or the states fails, or calls its slots unknown. It
 *                  has waited first, so the event that it saw is lost. Its context stays spoilt.
 * FLAKY_SHRINK=1   Once a process has seen fewer slots after pcscd has gone, all such calls fail.
 * FLAKY_DECOY=1    A socket that is not pcscd's takes the descriptor ahead of each context's. The
 *                  process aborts if that socket is shut down.
 *
 * It also forces a race of any pcscd, which shows a change before it counts it:
 *
 * FLAKY_LATE=1     Each arrival and removal is first seen with the count from before it.
 */
#include <dlfcn.h>
#include <poll.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <winscard.h>

#define EXPORTED __attribute__((visibility("default")))
#define REAL(function) ((__typeof__(&(function)))dlsym(RTLD_NEXT, #function))

static unsigned long calls;
static SCARDCONTEXT spoilt;
static DWORD longest_list;
static bool pcscd_has_gone;
static bool broken;
static int decoy[2] = {-1, -1};

static unsigned long setting(const char *name)
{
    const char *value = getenv(name);

    return value != NULL ? strtoul(value, NULL, 10) : 0;
}

static LONG spoil(SCARDCONTEXT context, LONG rv)
{
    bool is_gone = rv == SCARD_E_NO_SERVICE || rv == SCARD_F_COMM_ERROR;
    unsigned long every = setting("FLAKY_EVERY");

    pcscd_has_gone |= is_gone;
    if (broken)
        return SCARD_E_UNSUPPORTED_FEATURE;
    if (context == spoilt)
        return SCARD_E_INSUFFICIENT_BUFFER;
    if (is_gone || every == 0 || ++calls % every != 0)
        return rv;
    spoilt = context;
    return SCARD_E_UNSUPPORTED_FEATURE;
}

EXPORTED LONG SCardListReaders(SCARDCONTEXT context, LPCSTR groups, LPSTR names, LPDWORD size)
{
    bool allocates = *size == SCARD_AUTOALLOCATE;
    LONG rv = REAL(SCardListReaders)(context, groups, names, size);

    broken |=
        setting("FLAKY_SHRINK") && pcscd_has_gone && rv == SCARD_S_SUCCESS && *size < longest_list;
    if (rv == SCARD_S_SUCCESS && *size > longest_list)
        longest_list = *size;

    LONG result = spoil(context, rv);

    if (rv == SCARD_S_SUCCESS && result != rv && allocates)
        REAL(SCardFreeMemory)(context, *(void **)names);
    return result;
}

static void hold_counts_back(SCARD_READERSTATE *states, DWORD count)
{
    for (SCARD_READERSTATE *each = states; each < states + count; each++) {
        bool was_known = each->dwCurrentState & (SCARD_STATE_EMPTY | SCARD_STATE_PRESENT);

        if (was_known && (each->dwCurrentState ^ each->dwEventState) & SCARD_STATE_PRESENT)
            each->dwEventState -= 1 << 16;
    }
}

EXPORTED LONG SCardGetStatusChange(SCARDCONTEXT context, DWORD timeout, SCARD_READERSTATE *states,
                                   DWORD count)
{
    static unsigned failures;
    LONG rv = spoil(context, REAL(SCardGetStatusChange)(context, timeout, states, count));

    if (rv == SCARD_S_SUCCESS && setting("FLAKY_LATE"))
        hold_counts_back(states, count);
    if (rv != SCARD_E_UNSUPPORTED_FEATURE || broken || ++failures % 3 == 0)
        return rv;
    /* An event in front of the table of slots shifts all their names. */
    for (DWORD i = 0; i < count; i++)
        states[i].dwEventState =
            SCARD_STATE_UNKNOWN | SCARD_STATE_UNAVAILABLE | SCARD_STATE_CHANGED;
    return failures % 3 == 1 ? SCARD_S_SUCCESS : SCARD_E_UNKNOWN_READER;
}

EXPORTED LONG SCardEstablishContext(DWORD scope, LPCVOID unused, LPCVOID also_unused,
                                    LPSCARDCONTEXT context)
{
    if (setting("FLAKY_DECOY") && socketpair(AF_UNIX, SOCK_STREAM, 0, decoy) != 0)
        abort();
    return REAL(SCardEstablishContext)(scope, unused, also_unused, context);
}

EXPORTED LONG SCardReleaseContext(SCARDCONTEXT context)
{
    if (poll(&(struct pollfd){.fd = decoy[1], .events = POLLIN}, 1, 0) > 0)
        abort();
    return REAL(SCardReleaseContext)(context);
}
