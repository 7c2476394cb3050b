/* The parts of `acsctl watch`. */
#pragma once

#include "acsctl/nfc/keys.h"
#include "acsctl/reader/card.h"

/* watch_slot.c: one slot, from pcscd's states to events. Nothing there waits. */

/* What the command line asks of every slot. */
struct watch_mode {
    /* The argument of --reader, or NULL. */
    const char *pattern;
    bool passive;
    bool ndef;
    struct tag_keys keys;
};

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

/* watch_monitor.c: the subprocess that follows pcscd. */

struct slot_report {
    char name[NAME_SIZE];
    /* Its szReader is not set. */
    SCARD_READERSTATE state;
};

/* A message from the monitor. One comes after each change, and at least once a second. */
struct monitor_report {
    /* After an error there are no slots, and no further message. */
    LONG rv;
    size_t count;
    struct slot_report slots[];
};

struct subprocess *monitor_start(void);

/* watch_ndef.c: reading a tag's message for --ndef, in a subprocess. */

/* Sends "records" and "records_error" for the card that the state shows, as card_send does. */
void ndef_send_records(const SCARD_READERSTATE *state, enum family_id family,
                       const struct tag_keys *keys);
