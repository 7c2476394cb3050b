/*
 * One card slot, and single commands to it. The files of this folder call one way, each only those
 * after it: slots, calls, transmit, check, power, activation, protocol, transfer, slot, presence,
 * life. From check on, their functions need the channel's turn unless they say otherwise.
 */
#pragma once

#include "common/card/t1.h"
#include "driver/channel/channel.h"
#include "driver/slot/presence.h"

/* What the last power-up brought. It holds while the life says that the card is powered. */
struct card {
    uint8_t voltage;
    uint8_t atr[ATR_MAX_SIZE];
    size_t atr_size;
    /* Why there is none, for the log once the last try has failed. */
    char atr_flaw[120];
    /* The ATR answered a cold reset; and the card has had no APDU since that could change it. */
    bool cold;
    bool untouched;
    /* A contactless card's `protocol` may differ from the one that goes to the reader. */
    bool negotiated;
    enum protocol protocol;
    enum protocol wire_protocol;
    struct t1 t1;
};

struct slot {
    struct channel *channel;
    uint8_t index;
    enum slot_role role;
    struct presence presence;
    /* pcscd itself has asked for TAG_IFD_DEVICE_REMOVED, which it does just before it sets it. */
    atomic_bool removal_announced;

    /* The rest belongs to the thread whose turn it is on the channel. */
    struct card card;
    /* What the last GetSlotStatus said. */
    enum ccid_card last_status;
    /* APDUs in a row that failed with an error which the reader or the program may have caused. */
    unsigned unexplained_failures;
};

/* These need no turn. */

static inline const struct link_facts *slot_facts(const struct slot *slot)
{
    return &slot->channel->link->facts;
}

static inline const struct config *slot_config(const struct slot *slot)
{
    return &slot->channel->config;
}

static inline struct counters *slot_counters(const struct slot *slot)
{
    return device_counters(slot->channel->link);
}

/* Logs why the driver refuses a call, and returns `status`. */
PRINTF_LIKE(3, 4)
enum status slot_refuse(const struct slot *slot, enum status status, const char *format, ...);

/* These do. */

static inline struct bytes slot_atr(const struct slot *slot)
{
    return (struct bytes){slot->card.atr, slot->card.atr_size};
}

enum card_state slot_state(struct slot *slot);
bool slot_has_card(struct slot *slot);
bool slot_is_powered(struct slot *slot);
bool slot_is_in_doubt(struct slot *slot);
bool slot_is_notified(const struct slot *slot);
void slot_handle(struct slot *slot, enum life_event event);
/* One slot's two bits of RDR_to_PC_NotifySlotChange. */
void slot_notified(struct slot *slot, bool present, bool changed);

/* A command for the card, which is not sent once the card is known to have left. */
enum status slot_exchange(struct slot *slot, struct ccid_command command, uint32_t silence_ms,
                          struct ccid_reply *reply);
/* Tells the life how a command ended, and returns `status`. */
enum status slot_observe(struct slot *slot, enum status status, const struct ccid_reply *reply);
/* One GetSlotStatus. It may end a card's life or begin one, but never both. */
enum status slot_ask_status(struct slot *slot);
/* Asks if the card is in doubt. ST_NO_CARD unless the card that was there before still is. */
enum status slot_confirm_card(struct slot *slot);
