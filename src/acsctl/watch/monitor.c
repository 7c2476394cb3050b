#include "acsctl/watch/monitor.h"

#include <stdlib.h>
#include <string.h>

enum {
    /* pcscd announces neither a program's letting go, nor a reader that came between two waits. */
    ROUND_MS = 1000
};

static void send_report(LONG rv, const SCARD_READERSTATE *states, size_t count)
{
    size_t size = sizeof(struct monitor_report) + count * sizeof(struct slot_report);
    struct monitor_report *report = allocate(1, size);

    report->rv = rv;
    report->count = count;
    for (size_t i = 0; i < count; i++) {
        text_format(report->slots[i].name, NAME_SIZE, "%s", states[i].szReader);
        report->slots[i].state = states[i];
    }
    subprocess_send((struct bytes){(const uint8_t *)report, size});
    free(report);
}

/* Each list is of names that end in a NUL, and ends with an empty one. */
static bool lists_are_equal(const char *a, const char *b)
{
    while (*a != '\0' && strcmp(a, b) == 0) {
        a += strlen(a) + 1;
        b += strlen(b) + 1;
    }
    return *a == '\0' && *b == '\0';
}

static bool list_is_still(const char *names)
{
    char *now = NULL;
    LONG rv = slots_list(&now);
    bool same = rv == SCARD_S_SUCCESS && lists_are_equal(names, now);

    free(now);
    return same;
}

/* Reports on these slots until the list of slots changes. */
static LONG follow(const char *names)
{
    SCARD_READERSTATE *states = allocate(1, sizeof(*states));
    size_t count = 0;

    FOR_EACH_NAME (name, names) {
        states = resize(states, count + 1, sizeof(*states));
        states[count++] = (SCARD_READERSTATE){.szReader = name};
    }
    states[count] = (SCARD_READERSTATE){.szReader = SLOT_LIST_NOTIFICATION};

    /* libpcsclite takes no more states than pcscd has room for slots, which may be just 16. */
    size_t awaited = count == USUAL_MAX_SLOTS ? count : count + 1;
    LONG rv = SCARD_S_SUCCESS;

    if (count > 0)
        rv = slots_await_change(states, count, 0);
    while (rv == SCARD_S_SUCCESS || rv == SCARD_E_TIMEOUT) {
        send_report(SCARD_S_SUCCESS, states, count);
        for (size_t i = 0; i < count; i++)
            states[i].dwCurrentState = states[i].dwEventState;
        if (list_is_still(names))
            rv = slots_await_change(states, awaited, clock_in(ROUND_MS));
        else
            rv = SCARD_E_UNKNOWN_READER;
    }
    free(states);
    return rv;
}

static void monitor(void *unused)
{
    LONG rv = SCARD_E_UNKNOWN_READER;

    (void)unused;
    while (rv == SCARD_E_UNKNOWN_READER) {
        char *names = NULL;

        rv = slots_list(&names);
        if (rv == SCARD_S_SUCCESS)
            rv = follow(names);
        free(names);
    }
    send_report(rv, NULL, 0);
}

struct subprocess *monitor_start(void)
{
    return subprocess_start(monitor, NULL, 0);
}
