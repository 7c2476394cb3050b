/* What the files of slot/ share. Every function here needs the channel's turn. */
#pragma once

#include "slot/channel.h"

/* recovery.c */

/* Starts a recovery if the status or the state of the link calls for one. */
void recovery_consider(struct channel *channel, enum status status);
/* Climbs the ladder once, and leaves the channel up or down. */
void recovery_run(struct channel *channel);

/* tracking.c */

void tracking_notified(void *channel, unsigned index, bool present, bool changed);
void tracking_lose_card(struct slot *slot);
/* Learns what it can from a reply to anything but GetSlotStatus. */
void tracking_observe(struct slot *slot, const struct ccid_reply *reply);

struct sighting {
    enum ccid_card card;
    /* The slot's count when the question was put. A later announcement outdates the answer. */
    unsigned announcements;
};

enum status tracking_ask(struct slot *slot, struct sighting *sighting);
enum status tracking_adopt(struct slot *slot, struct sighting sighting);
/* Both of the above. */
enum status tracking_check(struct slot *slot);
/* Checks a doubted card while that can still tell it from a successor, which would be unpowered. */
enum status tracking_settle(struct slot *slot);

/* slot.c */

enum status slot_exchange(struct slot *slot, struct ccid_command command, uint32_t silence_ms,
                          struct ccid_reply *reply);
/* Runs `work` so that a removal cuts it short, and so that its result is from the same card. */
enum status slot_with_card(struct slot *slot, enum status (*work)(struct slot *, void *),
                           void *argument);
/* ST_OK if the card that pcscd knows of is still there. */
enum status slot_require_card(struct slot *slot);
/* Takes the turn, requires the card and runs slot_with_card. */
enum status slot_run(struct slot *slot, enum status (*work)(struct slot *, void *), void *argument);

/* power.c */

enum status power_on(struct slot *slot);
enum status power_off(struct slot *slot);
enum status power_cycle(struct slot *slot);

/* activation.c: stores the ATR that pcscd gets for a contactless card with this ATR. */
enum status activation_settle_atr(struct slot *slot, struct bytes from_reader);

/* protocol.c */
enum status protocol_negotiate(struct slot *slot, enum protocol protocol);

/* transmit.c: an APDU by whatever means the exchange level asks for. */
enum status transmit_apdu(struct slot *slot, struct bytes command, struct buffer *reply);
