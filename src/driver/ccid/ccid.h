/*
 * Commands and their replies. Data leaves this layer only from a reply whose sequence number,
 * slot, type and length all match, and nothing here sends a command twice.
 */
#pragma once

#include "driver/link/link.h"

enum {
    CCID_NO_SLOT = -1
};

struct ccid {
    struct link *link;
    const struct config *config;
    uint8_t sequence;
    /* Each slot's bSlot in the reply to its last GetSlotStatus. Firmware may count its own way. */
    uint8_t slot_aliases[CCID_MAX_SLOTS];
    /* The slot whose command may still be running, or whose chain is open. Only Abort ends it. */
    int unfinished_slot;
    /* The slot whose card the running command is for. */
    int card_slot;
    struct buffer request;
    struct buffer reply;
};

/* Needs ccid_destroy even after a failure. */
enum status ccid_init(struct ccid *ccid, struct link *link, const struct config *config);
void ccid_destroy(struct ccid *ccid);

/*
 * Numbers and sends the command, and waits until the reader has been silent for `silence_ms`.
 * `reply` is valid whenever the reader answered, failures included, and its data until the next
 * call. Otherwise its type is zero.
 */
enum status ccid_exchange(struct ccid *ccid, struct ccid_command command, uint32_t silence_ms,
                          struct ccid_reply *reply);
/* An APDU at either APDU level, chained as needed. `last` is the reply that ended it. */
enum status ccid_transfer(struct ccid *ccid, uint8_t slot, struct bytes apdu, uint32_t silence_ms,
                          struct buffer *response, struct ccid_reply *last);
enum status ccid_get_slot_status(struct ccid *ccid, uint8_t slot, enum ccid_card *card);
/* A reader may never answer a command whose card has left. It then ends with ST_NO_CARD. */
void ccid_note_notification(struct ccid *ccid, uint8_t slot, bool present);
enum status ccid_abort(struct ccid *ccid);
/* Wipes the last reply. */
void ccid_forget(struct ccid *ccid);
