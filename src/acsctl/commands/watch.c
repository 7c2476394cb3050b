/* acsctl watch: a line for each tap and removal, on readers that come and go too. */
#include "acsctl/commands/commands.h"

#include "acsctl/readers/card.h"
#include "acsctl/readers/devices.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum {
    MAX_WATCHED = 64,
    /* How soon a reader that was missed, or held by another program, gets another look. */
    RETRY_MS = 1000,
};

struct watched {
    char name[NAME_SIZE];
    char type[WORD_SIZE];
    char port[NAME_SIZE];
    /* The card that has been reported as there, or NULL. */
    json_t *card;
};

struct watch {
    const struct request *request;
    SCARDCONTEXT context;
    /* State 0 stands for the list of readers, so these count from 1. */
    struct watched slots[MAX_WATCHED];
    SCARD_READERSTATE states[MAX_WATCHED];
    size_t count;
    bool incomplete;
    uint32_t reported;
};

static bool is_done(const struct watch *watch)
{
    return watch->request->count > 0 && watch->reported >= watch->request->count;
}

static void report(struct watch *watch, const struct watched *slot, const char *event)
{
    time_t now = time(NULL);
    char stamp[WORD_SIZE];

    if (is_done(watch))
        return;
    watch->reported++;
    (void)strftime(stamp, sizeof(stamp), "%Y-%m-%dT%H:%M:%SZ", gmtime(&now));
    if (watch->request->json)
        print_json(json_pack("{s:s, s:s, s:o, s:o, s:O}", "time", stamp, "event", event, "port",
                             json_text(slot->port), "reader", json_text(slot->name), "card",
                             slot->card));
    else
        print_line("%s  %-7s  %s  %s  %s", stamp, event, slot->port,
                   member_text(slot->card, "uid", "-"), member_text(slot->card, "name", ""));
    (void)fflush(stdout);
}

static bool is_watched(const struct watch *watch, const char *name)
{
    for (size_t i = 1; i < watch->count; i++) {
        if (strcmp(watch->slots[i].name, name) == 0)
            return true;
    }
    return false;
}

static void add_device(struct watch *watch, const struct device *device)
{
    for (size_t i = 0; i < MAX_DEVICE_SLOTS && watch->count < MAX_WATCHED; i++) {
        const struct port_slot *from = &device->slots[i];
        struct watched *slot = &watch->slots[watch->count];

        if (from->name[0] == '\0' || strcmp(from->type, slot_role_name(ROLE_SAM)) == 0 ||
            is_watched(watch, from->name))
            continue;
        *slot = (struct watched){0};
        memcpy(slot->name, from->name, sizeof(slot->name));
        memcpy(slot->type, from->type, sizeof(slot->type));
        memcpy(slot->port, device->port, sizeof(slot->port));
        watch->states[watch->count++] = (SCARD_READERSTATE){.szReader = slot->name};
    }
}

static enum outcome add_new_readers(struct watch *watch)
{
    struct devices devices;
    enum outcome outcome = devices_open(&devices);

    for (size_t i = 0; i < devices.count; i++) {
        if (device_matches(&devices.list[i], watch->request->reader))
            add_device(watch, &devices.list[i]);
    }
    watch->incomplete = false;
    for (size_t i = 0; i < devices.stranger_count; i++)
        watch->incomplete |= devices.strangers[i].error != SCARD_E_UNSUPPORTED_FEATURE;
    devices_close(&devices);
    return outcome;
}

static void follow(struct watch *watch, struct watched *slot, SCARD_READERSTATE *state)
{
    /* The upper half counts events, so a swap shows even though the slot is full before and after.
     */
    bool eventful = state->dwEventState >> 16 != state->dwCurrentState >> 16;

    if (slot->card != NULL && (eventful || !(state->dwEventState & SCARD_STATE_PRESENT))) {
        report(watch, slot, "removal");
        json_decref(slot->card);
        slot->card = NULL;
    }
    if (slot->card == NULL && state->dwEventState & SCARD_STATE_PRESENT) {
        slot->card = card_json(watch->context, state, slot->type);
        report(watch, slot, "tap");
    }
    state->dwCurrentState = state->dwEventState & ~(DWORD)SCARD_STATE_CHANGED;
}

static void follow_all(struct watch *watch)
{
    for (size_t i = watch->count - 1; i > 0; i--) {
        follow(watch, &watch->slots[i], &watch->states[i]);
        if (!(watch->states[i].dwEventState & SCARD_STATE_UNKNOWN))
            continue;
        watch->slots[i] = watch->slots[--watch->count];
        watch->states[i] = watch->states[watch->count];
        watch->states[i].szReader = watch->slots[i].name;
    }
}

/* pcscd fails the whole call for a name that it has lost, and does not say which. */
static void mark_lost_readers(struct watch *watch)
{
    for (size_t i = 1; i < watch->count; i++) {
        SCARD_READERSTATE *state = &watch->states[i];

        state->dwEventState = state->dwCurrentState;
        if (SCardGetStatusChange(watch->context, 0, state, 1) == SCARD_E_UNKNOWN_READER)
            state->dwEventState = SCARD_STATE_UNKNOWN;
    }
}

static DWORD size_of_list(SCARDCONTEXT context)
{
    DWORD size = 0;

    return SCardListReaders(context, NULL, NULL, &size) == SCARD_S_SUCCESS ? size : 0;
}

static enum outcome run(struct watch *watch)
{
    enum outcome outcome = DONE;
    DWORD listed = 0;
    bool stale = true;

    while (outcome == DONE && !is_done(watch)) {
        /* pcscd tells of a new reader only during a wait, so the list is compared between them. */
        DWORD now_listed = size_of_list(watch->context);

        if (stale || now_listed != listed)
            outcome = add_new_readers(watch);
        listed = now_listed;
        watch->states[0] = (SCARD_READERSTATE){.szReader = "\\\\?PnP?\\Notification"};

        LONG error = SCardGetStatusChange(watch->context, RETRY_MS, watch->states, watch->count);

        if (error == SCARD_E_UNKNOWN_READER)
            mark_lost_readers(watch);
        else if (error != SCARD_S_SUCCESS && error != SCARD_E_TIMEOUT && outcome == DONE)
            return fail(NO_SERVICE, "pcscd has gone: %s", pcsc_stringify_error(error));
        follow_all(watch);
        stale = error == SCARD_E_UNKNOWN_READER ||
                watch->states[0].dwEventState & SCARD_STATE_CHANGED ||
                (error == SCARD_E_TIMEOUT && watch->incomplete);
        if (ferror(stdout))
            return SYSTEM_FAILED;
    }
    return outcome;
}

enum outcome command_watch(const struct request *request)
{
    struct watch *watch = allocate(1, sizeof(*watch));
    LONG error = SCardEstablishContext(SCARD_SCOPE_SYSTEM, NULL, NULL, &watch->context);

    watch->request = request;
    watch->count = 1;

    enum outcome outcome =
        error == SCARD_S_SUCCESS ? run(watch) : fail(NO_SERVICE, "%s", access_advice(error).text);

    for (size_t i = 1; i < watch->count; i++)
        json_decref(watch->slots[i].card);
    if (error == SCARD_S_SUCCESS)
        SCardReleaseContext(watch->context);
    free(watch);
    return outcome;
}
