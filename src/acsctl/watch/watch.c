#include "acsctl/watch/watch.h"

#include "acsctl/ndef/records/kinds.h"
#include "acsctl/reader/match.h"
#include "acsctl/reader/slot_name.h"
#include "acsctl/watch/monitor.h"
#include "acsctl/watch/passes.h"
#include "acsctl/watch/slot.h"

#include <stdlib.h>
#include <string.h>

enum {
    RECONNECT_MS = 250
};

struct watch {
    const struct watch_mode *mode;
    /* NULL between the end of one and `next_monitor`. */
    struct subprocess *monitor;
    instant next_monitor;
    bool has_reached_pcscd;
    /* How the last monitor ended, or SCARD_S_SUCCESS once there is a new report. */
    LONG last_rv;
    struct watched_slot **slots;
    size_t count;
    uint32_t printed;
    /* When to say at the latest that --reader matches nothing. NEVER once that is settled. */
    instant match_deadline;
};

static bool is_done(const struct watch *watch)
{
    return ferror(stdout) || (watch->mode->count > 0 && watch->printed >= watch->mode->count);
}

static void print_records(const json_t *event)
{
    const json_t *card = json_object_get(event, "card");
    const char *reason = member_text(card, "records_error", NULL);

    if (strcmp(member_text(event, "event", ""), "tap") != 0)
        return;
    watch_print_passes(card);
    ndef_print(json_object_get(card, "records"), 2);
    if (reason != NULL)
        note("%s: %s", member_text(card, "uid", "no records"), reason);
}

static void print_in_words(const json_t *event)
{
    const json_t *card = json_object_get(event, "card");
    const char *time = member_text(event, "time", "");
    const char *name = member_text(event, "event", "");
    const char *place = member_text(event, "port", member_text(event, "reader", ""));

    if (json_is_null(card)) {
        print_line("%s  %s  %s  %s", time, name, place, member_text(event, "model", "-"));
        return;
    }
    print_line("%s  %-7s  %s  %s  %s", time, name, place, member_text(card, "uid", "-"),
               member_text(card, "name", ""));
    print_records(event);
}

static void print_events(struct watch *watch, struct watched_slot *slot)
{
    while (!is_done(watch)) {
        json_auto_t *event = watched_slot_next_event(slot);

        if (event == NULL)
            return;
        watch->printed++;
        if (watch->mode->json)
            print_json(json_incref(event));
        else
            print_in_words(event);
        (void)fflush(stdout);
    }
}

static void drop_slot(struct watch *watch, size_t index)
{
    struct watched_slot *slot = watch->slots[index];

    watched_slot_end(slot);
    print_events(watch, slot);
    watched_slot_free(slot);
    watch->count--;
    watch->slots[index] = watch->slots[watch->count];
}

/* The watched slot of that name, which is made if it is new. */
static struct watched_slot *slot_named(struct watch *watch, const char *name)
{
    for (size_t i = 0; i < watch->count; i++) {
        if (strcmp(watch->slots[i]->identity.name, name) == 0)
            return watch->slots[i];
    }
    watch->slots = resize(watch->slots, watch->count + 1, sizeof(struct watched_slot *));
    watch->slots[watch->count] = watched_slot_new(name, watch->mode);
    return watch->slots[watch->count++];
}

static bool report_lists(const struct monitor_report *report, const char *name)
{
    for (size_t i = 0; i < report->count; i++) {
        if (strcmp(report->slots[i].name, name) == 0)
            return true;
    }
    return false;
}

static void follow_report(struct watch *watch, const struct monitor_report *report)
{
    for (size_t i = watch->count; i > 0; i--) {
        struct watched_slot *slot = watch->slots[i - 1];

        if (!report_lists(report, slot->identity.name)) {
            watched_slot_lose(slot);
            drop_slot(watch, i - 1);
        }
    }
    for (size_t i = 0; i < report->count; i++)
        watched_slot_follow(slot_named(watch, report->slots[i].name), &report->slots[i].state);
}

static void note_change_of_service(LONG before, LONG now)
{
    if (slots_pcscd_is_gone(now) && !slots_pcscd_is_gone(before))
        note("waiting for pcscd, which has gone: %s", pcsc_stringify_error(now));
    /* An upgrade may bring polkit, or a protocol that this process's library does not speak. */
    else if (now == SCARD_W_SECURITY_VIOLATION || now == SCARD_E_SERVICE_STOPPED)
        note("%s", access_advice(now).text);
    else if (now == SCARD_S_SUCCESS)
        note("pcscd is back");
    else if (!slots_pcscd_is_gone(now))
        note("pcscd's library keeps failing, so events may come late: %s",
             pcsc_stringify_error(now));
}

/*
 * Takes the monitor's report. Cards count as removed only if the error means that pcscd has gone.
 */
static enum exit_code hear_monitor(struct watch *watch)
{
    struct buffer message;
    const struct monitor_report *report = &(struct monitor_report){.rv = SCARD_F_INTERNAL_ERROR};

    if (subprocess_receive(watch->monitor, &message))
        report = (const void *)message.data;

    LONG rv = report->rv;

    if (rv == SCARD_S_SUCCESS || slots_pcscd_is_gone(rv))
        follow_report(watch, report);
    buffer_free(&message);
    if (slots_pcscd_is_gone(rv) && !watch->has_reached_pcscd)
        return fail(NO_SERVICE, "%s", access_advice(rv).text);
    if (rv != watch->last_rv && !is_done(watch))
        note_change_of_service(watch->last_rv, rv);
    watch->has_reached_pcscd = true;
    watch->last_rv = rv;
    if (rv != SCARD_S_SUCCESS) {
        subprocess_drop(watch->monitor);
        watch->monitor = NULL;
        watch->next_monitor = clock_in(RECONNECT_MS);
    }
    return DONE;
}

static bool seems_to_match(const struct identity *identity)
{
    if (identity->match != MATCH_UNKNOWN)
        return identity->match == MATCH_YES;
    return slot_name_is_acs(identity->name) &&
           match_by_name(identity->mode->pattern, identity->name);
}

/* The watch goes on, since the reader may be plugged in later. */
static void note_if_nothing_matches(struct watch *watch)
{
    bool undecided = false;

    for (size_t i = 0; i < watch->count; i++) {
        const struct identity *identity = &watch->slots[i]->identity;

        if (seems_to_match(identity))
            watch->match_deadline = NEVER;
        if (identity->match == MATCH_UNKNOWN)
            undecided = true;
    }
    if (watch->match_deadline == NEVER || (undecided && !clock_passed(watch->match_deadline)))
        return;
    watch->match_deadline = NEVER;
    match_report_none(watch->mode->pattern);
    if (watch->mode->passive)
        note("--passive asks no reader for its port or serial number, so only a model or a part of "
             "a name can match");
    if (undecided)
        note("waiting for one; it may be among those that other programs hold, or that are not "
             "connected");
    else
        note("waiting for one to be plugged in");
}

/* Prints what is ready, and then waits for word from any subprocess. */
static void advance(struct watch *watch, instant deadline)
{
    const struct subprocess **subprocesses =
        allocate(2 * watch->count + 1, sizeof(struct subprocess *));
    size_t count = 0;

    for (size_t i = 0; i < watch->count; i++) {
        struct watched_slot *slot = watch->slots[i];

        deadline = earlier(deadline, watched_slot_advance(slot));
        print_events(watch, slot);
        subprocesses[count++] = slot->identity.probe;
        subprocesses[count++] = slot->reading;
    }
    subprocesses[count++] = watch->monitor;
    if (watch->has_reached_pcscd && watch->last_rv == SCARD_S_SUCCESS)
        note_if_nothing_matches(watch);
    if (watch->monitor == NULL)
        deadline = earlier(deadline, watch->next_monitor);
    if (!is_done(watch))
        subprocess_wait_any(subprocesses, count, deadline);
    free(subprocesses);
}

static enum exit_code watch_until(struct watch *watch, instant deadline)
{
    enum exit_code exit_code = DONE;

    while (exit_code == DONE && !is_done(watch) && !clock_passed(deadline)) {
        if (watch->monitor == NULL && clock_passed(watch->next_monitor))
            watch->monitor = monitor_start();
        advance(watch, deadline);
        if (!is_done(watch) && watch->monitor != NULL && subprocess_wait(watch->monitor, 0))
            exit_code = hear_monitor(watch);
    }
    while (watch->count > 0)
        drop_slot(watch, watch->count - 1);
    subprocess_drop(watch->monitor);
    free(watch->slots);
    if (exit_code == DONE && watch->mode->count > 0 && !is_done(watch))
        return fail(NO_CARD, "the time is up after %u of %u events", watch->printed,
                    watch->mode->count);
    return exit_code;
}

enum exit_code watch_run(const struct watch_mode *mode)
{
    struct watch watch = {.mode = mode,
                          .match_deadline = mode->pattern != NULL ? clock_in(BUSY_WAIT_MS) : NEVER};

    return watch_until(&watch, mode->timeout_ms > 0 ? clock_in(mode->timeout_ms) : NEVER);
}
