/* What the driver says of a watched slot: what it is, and whether its reader is connected. */
#pragma once

#include "acsctl/reader/reader_info.h"
#include "acsctl/watch/watch.h"

enum match {
    /* The driver has not said yet what the slot is. */
    MATCH_UNKNOWN,
    MATCH_YES,
    /* It is another driver's, or not the one that --reader means. */
    MATCH_NO,
};

struct identity {
    const struct watch_mode *mode;
    char name[NAME_SIZE];
    enum match match;
    /* Until the driver has answered, it has at most the type that the slot's name shows. */
    struct slot_info info;
    /* By the driver's last answer, or by a card that has come since. */
    bool is_connected;
    /* The number that the kernel gives a USB reader at each plug-in, or 0 if it is unknown. */
    unsigned usb_address;
    /* NULL between two questions. */
    struct subprocess *probe;
    instant next_probe;
};

struct identity identity_new(const char *name, const struct watch_mode *mode);
void identity_free(struct identity *identity);

bool identity_has_type(const struct identity *identity, enum slot_role role);
/* For a slot that cannot be asked: whether its name shows that it is meant. */
bool identity_matches_by_name(const struct identity *identity);
/* Settles an unknown match in that way. */
void identity_go_by_name(struct identity *identity);
/* True for one watched slot of each reader, whose events include "attached" and "detached". */
bool identity_stands_for_reader(const struct identity *identity);

/* Whether the reader at the slot's USB port has been plugged in since its address was noted. */
bool identity_has_new_address(const struct identity *identity);
void identity_note_address(struct identity *identity);

/* Whether the driver has more to tell. */
bool identity_has_questions(const struct identity *identity, bool has_card);
/* Asks the driver, unless the last question is still open or was too recent. */
void identity_ask(struct identity *identity, struct slot_turn turn);
/* Takes the answer, if it has come. */
void identity_hear(struct identity *identity);
/* A card that comes proves the connection, and one that goes may have gone with it. */
void identity_note_card(struct identity *identity);
