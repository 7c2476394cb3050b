#include "acsctl/reader/slot_status.h"

#include "acsctl/cli/runtime.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    MAX_ATTEMPTS = 60,
    /* The first repeat comes at once, and each later one waits this much longer than the last. */
    PAUSE_STEP_MS = 1,
};

static SCARDCONTEXT context;
/* The process that made the context, or 0. A child must not speak on its parent's socket. */
static pid_t context_owner;

LONG slots_reach_pcscd(void)
{
    if (context_owner == getpid())
        return SCARD_S_SUCCESS;

    LONG rv = SCardEstablishContext(SCARD_SCOPE_SYSTEM, NULL, NULL, &context);

    context_owner = 0;
    if (rv == SCARD_S_SUCCESS)
        context_owner = getpid();
    return rv;
}

bool slots_pcscd_is_gone(LONG rv)
{
    return rv == SCARD_E_NO_SERVICE || rv == SCARD_F_COMM_ERROR || rv == SCARD_E_SERVICE_STOPPED ||
           rv == SCARD_W_SECURITY_VIOLATION;
}

static void discard_context(void)
{
    if (context_owner == getpid())
        SCardReleaseContext(context);
    context_owner = 0;
}

/* Whether to repeat a failed call. If so, it has paused and given up the spoilt context. */
static bool should_repeat(LONG rv, int *attempts)
{
    if (rv == SCARD_S_SUCCESS || rv == SCARD_E_TIMEOUT)
        return false;
    discard_context();
    (*attempts)++;
    if (slots_pcscd_is_gone(rv) || rv == SCARD_E_UNKNOWN_READER || *attempts == MAX_ATTEMPTS)
        return false;
    clock_sleep((*attempts - 1) * PAUSE_STEP_MS);
    return true;
}

LONG slots_list(char **names)
{
    char *listed = NULL;
    DWORD size = 0;
    int attempts = 0;
    LONG rv = SCARD_S_SUCCESS;

    do {
        size = SCARD_AUTOALLOCATE;
        rv = slots_reach_pcscd();
        if (rv == SCARD_S_SUCCESS)
            rv = SCardListReaders(context, NULL, (char *)&listed, &size);
    } while (rv != SCARD_E_NO_READERS_AVAILABLE && should_repeat(rv, &attempts));
    if (rv != SCARD_S_SUCCESS) {
        *names = allocate(1, 1);
        return rv == SCARD_E_NO_READERS_AVAILABLE ? SCARD_S_SUCCESS : rv;
    }
    *names = duplicate((struct bytes){(uint8_t *)listed, size});
    SCardFreeMemory(context, listed);
    return rv;
}

static bool slots_include(const char *names, const char *name)
{
    while (*names != '\0' && strcmp(names, name) != 0)
        names += strlen(names) + 1;
    return *names != '\0';
}

/* A slot is believed to have gone only if the list lacks it too. */
static LONG confirm_departure(const SCARD_READERSTATE *states, size_t count)
{
    char *names = NULL;

    discard_context();

    LONG rv = slots_list(&names);

    for (size_t i = 0; i < count && rv == SCARD_S_SUCCESS; i++) {
        if (strcmp(states[i].szReader, SLOT_LIST_NOTIFICATION) != 0 &&
            !slots_include(names, states[i].szReader))
            rv = SCARD_E_UNKNOWN_READER;
    }
    free(names);
    /* All are listed, so the client library was out of step. This error has the call repeated. */
    if (rv == SCARD_S_SUCCESS)
        return SCARD_E_UNEXPECTED;
    return rv;
}

static LONG await_once(SCARD_READERSTATE *states, size_t count, instant deadline)
{
    DWORD timeout = deadline == NEVER ? INFINITE : (DWORD)clock_ms_until(deadline);
    LONG rv = slots_reach_pcscd();

    if (rv == SCARD_S_SUCCESS)
        rv = SCardGetStatusChange(context, timeout, states, count);
    for (size_t i = 0; i < count && (rv == SCARD_S_SUCCESS || rv == SCARD_E_TIMEOUT); i++) {
        if (states[i].dwEventState & SCARD_STATE_UNKNOWN)
            rv = SCARD_E_UNKNOWN_READER;
    }
    if (rv == SCARD_E_UNKNOWN_READER)
        return confirm_departure(states, count);
    return rv;
}

LONG slots_await_change(SCARD_READERSTATE *states, size_t count, instant deadline)
{
    SCARD_READERSTATE *copy = allocate(count, sizeof(*copy));
    int attempts = 0;
    LONG rv = SCARD_S_SUCCESS;

    do {
        memcpy(copy, states, count * sizeof(*copy));
        rv = await_once(copy, count, deadline);
    } while (should_repeat(rv, &attempts));
    if (rv == SCARD_S_SUCCESS || rv == SCARD_E_TIMEOUT)
        memcpy(states, copy, count * sizeof(*copy));
    free(copy);
    return rv;
}

SCARD_READERSTATE slot_status(const char *name)
{
    SCARD_READERSTATE state = {.szReader = name};

    slots_await_change(&state, 1, 0);
    return state;
}
