/* One slot under `acsctl watch`: from pcscd's states to lines of output. Nothing here waits. */
#pragma once

#include "acsctl/cli/command.h"
#include "acsctl/commands/watch_ndef.h"
#include "acsctl/reader/probe.h"

#include <jansson.h>

enum match {
    /* The driver has not said yet what the slot is. Its events are kept until it has. */
    MATCH_UNKNOWN,
    MATCH_YES,
    /* It is another driver's, or not the one that --reader means. */
    MATCH_NO,
};

extern struct watch_mode {
    bool passive;
    bool ndef;
} watch_mode;

struct watched_slot {
    char name[NAME_SIZE];
    /* The flags and the event count that pcscd gave last. */
    DWORD flags;
    enum match match;
    char port[NAME_SIZE];
    enum family_id family;
    bool contactless;
    /* The card that is there, or NULL, and when it arrived. */
    json_t *card;
    instant tapped_at;
    /* The tap of that card is the last of `events`, and is held back for its UID and records. */
    bool tap_is_pending;
    /* Those that have not been printed. */
    json_t *events;
    struct subprocess *probe;
    instant probed_at;
    struct subprocess *uid;
    instant uid_deadline;
    bool uid_is_ready;
    /* NULL without --ndef. */
    const struct tag_keys *keys;
    struct ndef_read ndef;
    instant ndef_deadline;
    bool ndef_is_ready;
};

struct watched_slot *watched_slot_new(const char *name, const struct request *request,
                                      const struct tag_keys *keys);
void watched_slot_free(struct watched_slot *slot);
/* Notes the taps and removals that lie between the last state and this one. */
void watched_slot_follow(struct watched_slot *slot, const SCARD_READERSTATE *state);
/* The slot is gone, so its card is too. */
void watched_slot_end(struct watched_slot *slot, const struct request *request);
/* Starts and collects tasks. True if it should be called again soon, even if nothing happens. */
bool watched_slot_advance(struct watched_slot *slot, const struct request *request);
/* The next event that is ready to be printed, or NULL. The caller releases it. */
json_t *watched_slot_next_event(struct watched_slot *slot, const struct request *request);
