/* One slot, from pcscd's states to events. Nothing here waits. */
#pragma once

#include "acsctl/reader/card.h"
#include "acsctl/watch/identity.h"

struct watched_slot {
    const struct watch_mode *mode;
    struct identity identity;
    /* The last state that has been turned into events. */
    SCARD_READERSTATE state;
    /* When a state that does not fit the last one is believed all the same, or NEVER. */
    instant doubt_deadline;
    /* The reader works, and has had the time to show a card that was lying on it. */
    bool is_attached;
    /* When that time ends. NEVER while the reader does not work. */
    instant attaches_at;

    /* The card that is there, or NULL, and when it arrived. */
    json_t *card;
    instant tapped_at;
    /* The tap of that card is the last of `events`, and is held back for its UID and records. */
    bool tap_is_pending;
    instant tap_deadline;
    /* The subprocess that reads the card, or NULL. */
    struct subprocess *reading;
    /* The events that have not been printed. They are kept while the match is unknown. */
    json_t *events;
};

struct watched_slot *watched_slot_new(const char *name, const struct watch_mode *mode);
void watched_slot_free(struct watched_slot *slot);
/* Notes the events that lie between the last state and this one. */
void watched_slot_follow(struct watched_slot *slot, const SCARD_READERSTATE *state);
/* For a slot that pcscd no longer lists. Its card and its reader have gone with it. */
void watched_slot_lose(struct watched_slot *slot);
/* Makes all the slot's events ready to print. */
void watched_slot_end(struct watched_slot *slot);
/* Starts and hears its subprocesses. Returns when to call it again at the latest. */
instant watched_slot_advance(struct watched_slot *slot);
/* The next event that is ready to be printed, or NULL. The caller releases it. */
json_t *watched_slot_next_event(struct watched_slot *slot);
