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

static bool list_is_still(const char *names)
{
    char *now = NULL;
    bool same = slots_list(&now) == SCARD_S_SUCCESS;
    const char *name = now;

    for (; same && *name != '\0'; name += strlen(name) + 1)
        same = strcmp(name, names + (name - now)) == 0;
    same = same && names[name - now] == '\0';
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
    LONG rv = count > 0 ? slots_await_change(states, count, 0) : SCARD_S_SUCCESS;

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
