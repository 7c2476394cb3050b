/* One slot, from pcscd's states to events. Nothing here waits. */
#pragma once

#include "acsctl/reader/card.h"
#include "acsctl/watch/watch.h"

enum match {
    /* The driver has not said yet what the slot is. Its events are kept until it has. */
    MATCH_UNKNOWN,
    MATCH_YES,
    /* It is another driver's, or not the one that --reader means. */
    MATCH_NO,
};

struct watched_slot {
    const struct watch_mode *mode;
    char name[NAME_SIZE];
    /* As pcscd gave it last. */
    SCARD_READERSTATE state;
    enum match match;
    /* Until the driver has answered, it has at most the type that the slot's name shows. */
    struct slot_info info;
    /* The card that is there, or NULL, and when it arrived. */
    json_t *card;
    instant tapped_at;
    /* The tap of that card is the last of `events`, and is held back for its UID and records. */
    bool tap_is_pending;
    instant tap_deadline;
    /* The events that have not been printed. */
    json_t *events;

    /* The probe while the match is unknown, and later the reading of a card. NULL between them. */
    struct subprocess *subprocess;
    instant next_probe;
};

struct watched_slot *watched_slot_new(const char *name, const struct watch_mode *mode);
void watched_slot_free(struct watched_slot *slot);
/* Notes the taps and removals that lie between the last state and this one. */
void watched_slot_follow(struct watched_slot *slot, const SCARD_READERSTATE *state);
/* Makes all the slot's events ready to print. If the slot itself has gone, so has its card. */
void watched_slot_end(struct watched_slot *slot, bool slot_has_gone);
/* Starts and hears its subprocess. Returns when to call it again at the latest. */
instant watched_slot_advance(struct watched_slot *slot);
/* The next event that is ready to be printed, or NULL. The caller releases it. */
json_t *watched_slot_next_event(struct watched_slot *slot);
