/* acsctl watch: a line for each tap and removal, while readers and even pcscd come and go. */
#include "acsctl/commands/commands.h"

#include "acsctl/cli/output.h"
#include "acsctl/commands/watch_slot.h"
#include "acsctl/nfc/ndef/show.h"
#include "acsctl/reader/access.h"
#include "acsctl/reader/match.h"
#include "acsctl/reader/select.h"
#include "acsctl/reader/slot_name.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    /* The longest waits for pcscd: while a task is about to end, and otherwise. */
    BUSY_ROUND_MS = 20,
    IDLE_ROUND_MS = 1000,
    RECONNECT_MS = 250,
};

static struct {
    uint32_t count;
    struct key_options keys;
} options;

struct watch_mode watch_mode;

struct watch {
    const struct request *request;
    struct tag_keys keys;
    SCARDCONTEXT context;
    struct watched_slot **slots;
    size_t count;
    uint32_t printed;
    /* When to say at the latest that --reader matches nothing. NEVER once that is settled. */
    instant judge_selector_by;
};

static bool is_done(const struct watch *watch)
{
    return ferror(stdout) || (options.count > 0 && watch->printed >= options.count);
}

static void print_records(const json_t *event)
{
    const json_t *card = json_object_get(event, "card");
    const char *reason = member_text(card, "records_error", NULL);

    if (strcmp(member_text(event, "event", ""), "tap") != 0)
        return;
    ndef_print(json_object_get(card, "records"), 2);
    if (reason != NULL)
        note("%s: %s", member_text(card, "uid", "no records"), reason);
}

static void print_events(struct watch *watch, struct watched_slot *slot)
{
    json_t *event = NULL;

    while (!is_done(watch) && (event = watched_slot_next_event(slot, watch->request)) != NULL) {
        const json_t *card = json_object_get(event, "card");

        watch->printed++;
        if (watch->request->json)
            print_json(json_incref(event));
        else
            print_line("%s  %-7s  %s  %s  %s", member_text(event, "time", ""),
                       member_text(event, "event", ""), member_text(event, "port", slot->name),
                       member_text(card, "uid", "-"), member_text(card, "name", ""));
        if (!watch->request->json)
            print_records(event);
        (void)fflush(stdout);
        json_decref(event);
    }
}

static void drop_slot(struct watch *watch, size_t index)
{
    struct watched_slot *slot = watch->slots[index];

    watched_slot_end(slot, watch->request);
    print_events(watch, slot);
    watched_slot_free(slot);
    watch->slots[index] = watch->slots[--watch->count];
}

static bool is_watched(const struct watch *watch, const char *name)
{
    for (size_t i = 0; i < watch->count; i++) {
        if (strcmp(watch->slots[i]->name, name) == 0)
            return true;
    }
    return false;
}

static bool is_listed(const char *names, const char *wanted)
{
    for (const char *name = names; *name != '\0'; name += strlen(name) + 1) {
        if (strcmp(name, wanted) == 0)
            return true;
    }
    return false;
}

/* pcscd tells of a new reader only during a wait, so the list is compared before each. */
static void follow_list(struct watch *watch)
{
    char *names = slot_names(watch->context);

    for (size_t i = watch->count; i > 0; i--) {
        if (!is_listed(names, watch->slots[i - 1]->name))
            drop_slot(watch, i - 1);
    }
    for (const char *name = names; *name != '\0'; name += strlen(name) + 1) {
        if (is_watched(watch, name))
            continue;

        struct watched_slot *slot = watched_slot_new(name, watch->request, &watch->keys);
        SCARD_READERSTATE state = slot_state(watch->context, slot->name);

        watched_slot_follow(slot, &state);
        watch->slots = resize(watch->slots, watch->count + 1, sizeof(struct watched_slot *));
        watch->slots[watch->count++] = slot;
    }
    free(names);
}

/* The watch goes on, since the reader may be plugged in later. */
static void judge_selector(struct watch *watch)
{
    bool open = false;

    for (size_t i = 0; i < watch->count; i++) {
        const struct watched_slot *slot = watch->slots[i];

        if (slot->match == MATCH_YES ||
            (slot->match == MATCH_UNKNOWN && slot_name_is_acs(slot->name) &&
             match_by_name(watch->request->reader, slot->name)))
            watch->judge_selector_by = NEVER;
        open |= slot->match == MATCH_UNKNOWN;
    }
    if (watch->judge_selector_by == NEVER || (open && !clock_passed(watch->judge_selector_by)))
        return;
    watch->judge_selector_by = NEVER;
    match_report_none(watch->request->reader);
    if (watch_mode.passive)
        note("--passive asks no reader for its port or serial number, so only a model or a part of "
             "a name can match");
    note("waiting for one%s",
         open ? "; it may be among those that other programs hold" : " to be plugged in");
}

static LONG await_change(struct watch *watch, DWORD timeout_ms)
{
    SCARD_READERSTATE *states = allocate(watch->count + 1, sizeof(*states));
    /* libpcsclite takes no more states than pcscd has room for slots, which may be just 16. */
    bool with_list = watch->count < USUAL_MAX_SLOTS;

    for (size_t i = 0; i < watch->count; i++)
        states[i] = (SCARD_READERSTATE){.szReader = watch->slots[i]->name,
                                        .dwCurrentState = watch->slots[i]->flags};
    states[watch->count].szReader = "\\\\?PnP?\\Notification";

    LONG rv = SCardGetStatusChange(watch->context, timeout_ms, states, watch->count + with_list);

    for (size_t i = watch->count; i > 0 && (rv == SCARD_S_SUCCESS || rv == SCARD_E_TIMEOUT); i--) {
        if (states[i - 1].dwEventState & SCARD_STATE_UNKNOWN)
            drop_slot(watch, i - 1);
        else
            watched_slot_follow(watch->slots[i - 1], &states[i - 1]);
    }
    free(states);
    return rv;
}

/* Returns when there is nothing more to print, or when pcscd has gone. */
static LONG watch_one_daemon(struct watch *watch)
{
    LONG rv = SCARD_S_SUCCESS;

    /* A reader that leaves between the listing and the wait fails the wait, and nothing more. */
    while (rv == SCARD_S_SUCCESS || rv == SCARD_E_TIMEOUT || rv == SCARD_E_UNKNOWN_READER) {
        bool busy = false;

        follow_list(watch);
        for (size_t i = 0; i < watch->count; i++) {
            busy |= watched_slot_advance(watch->slots[i], watch->request);
            print_events(watch, watch->slots[i]);
        }
        if (is_done(watch))
            break;
        judge_selector(watch);
        rv = await_change(watch, busy ? BUSY_ROUND_MS : IDLE_ROUND_MS);
    }
    while (watch->count > 0)
        drop_slot(watch, watch->count - 1);
    SCardReleaseContext(watch->context);
    return rv;
}

static LONG establish(struct watch *watch)
{
    return SCardEstablishContext(SCARD_SCOPE_SYSTEM, NULL, NULL, &watch->context);
}

static void await_daemon(struct watch *watch)
{
    LONG said = SCARD_E_NO_SERVICE;
    LONG rv = SCARD_E_NO_SERVICE;

    while (rv != SCARD_S_SUCCESS) {
        clock_sleep(RECONNECT_MS);
        rv = establish(watch);
        /* An upgrade may bring polkit, or a protocol that this process's library does not speak. */
        if (rv != said && (rv == SCARD_W_SECURITY_VIOLATION || rv == SCARD_E_SERVICE_STOPPED)) {
            note("%s", access_advice(rv).text);
            said = rv;
        }
    }
    note("pcscd is back");
}

static enum exit_code run_watch(const struct request *request)
{
    struct watch watch = {.request = request,
                          .judge_selector_by =
                              request->reader != NULL ? clock_in(BUSY_WAIT_MS) : NEVER};

    if (watch_mode.ndef && watch_mode.passive)
        return fail(BAD_INPUT, "--ndef must connect to the reader, which --passive forbids");
    if (!watch_mode.ndef && (options.keys.hex != NULL || options.keys.path != NULL))
        return fail(BAD_INPUT, "keys are of use to watch only with --ndef");
    if (tag_keys_load(&watch.keys, &options.keys) != DONE)
        return BAD_INPUT;

    LONG rv = establish(&watch);

    if (rv != SCARD_S_SUCCESS)
        return fail(NO_SERVICE, "%s", access_advice(rv).text);
    for (rv = watch_one_daemon(&watch); !is_done(&watch); rv = watch_one_daemon(&watch)) {
        note("waiting for pcscd, which has gone: %s", pcsc_stringify_error(rv));
        await_daemon(&watch);
    }
    tag_keys_wipe(&watch.keys);
    free(watch.slots);
    return ferror(stdout) ? SYSTEM_FAILED : DONE;
}

const struct command command_watch = {
    .name = "watch",
    .arguments = "",
    .purpose = "Print a line for each tap and removal",
    .options = OPTIONS(READER_OPTION, JSON_OPTION,
                       COUNT_OPTION(&options.count, "end after this many events"),
                       FLAG_OPTION("ndef", 0, &watch_mode.ndef, "read each tag's records too"),
                       KEY_OPTIONS(options.keys),
                       FLAG_OPTION("passive", 0, &watch_mode.passive,
                                   "never connect to a reader; gives no UIDs and no ports")),
    .examples = EXAMPLES("watch --json"),
    .run = run_watch,
};
