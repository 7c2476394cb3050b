/*
 * One card slot, and single commands to it. The files of this folder call one way, each only those
 * after it: slots, calls, transmit, check, power, protocol, slot, removal, presence, slot_state,
 * card_state. From check to slot, their functions need the channel's turn unless they say
 * otherwise.
 */
#pragma once

#include "common/card/t1.h"
#include "driver/channel/channel.h"
#include "driver/slot/presence.h"
#include "driver/slot/removal.h"

/* What the last power-up brought. It holds while the card is powered. */
struct card {
    uint8_t voltage;
    uint8_t atr[ATR_MAX_SIZE];
    size_t atr_size;
    struct atr parsed;
    /* Why the ATR is unusable, for the log once the last try has failed. */
    char atr_error[120];
    /* The ATR answered a cold reset, and the card has had no APDU since that could change it. */
    bool untouched;
    /* Its last APDU failed with the card called off or absent, as after a swap. */
    bool found_off;
    /* A command has failed, and has been held against the reader. */
    bool blamed;
    /* The reply to Get UID, on a reader that calls new cards active. */
    uint8_t uid[16];
    size_t uid_size;
    /* ISO 7816-3, 9.1, allows one PPS for each reset. If it fails, the card's rate is unknown. */
    bool had_pps;
    /* A contactless card's `protocol` may differ from the one that goes to the reader. */
    bool negotiated;
    enum protocol protocol;
    enum protocol wire_protocol;
    uint8_t rate;
    struct t1 t1;
};

/* A transparent session (PC/SC part 3, supplement 2) stops the reader's polling for cards. */
enum transparent_session {
    SESSION_NONE,
    SESSION_BY_APDU,
    SESSION_BY_ESCAPE,
};

struct slot {
    struct channel *channel;
    uint8_t index;
    enum slot_role role;
    struct presence presence;
    /* pcscd itself has asked for TAG_IFD_DEVICE_REMOVED, which it does just before it sets it. */
    atomic_bool removal_announced;
    /* The open transparent session, and when to end it because no program has a handle. */
    _Atomic enum transparent_session transparent;
    _Atomic instant transparent_ends;
    /* For removal_log. */
    _Atomic instant removals_quiet_until;

    /* The rest belongs to the thread whose turn it is on the channel. */
    struct card card;
    /* bmICCStatus in the answer to the last slot_ask_status. */
    enum ccid_card icc_status;
    /* bError of the last command for the card, or zero if the reader did not fail it. */
    uint8_t error;
    /* GetSlotStatus called the last card active when it arrived, as it would a successor. */
    bool activates_new_cards;
};

/* Functions that need no turn on the channel. */

static inline const struct link_info *slot_link_info(const struct slot *slot)
{
    return &slot->channel->link->info;
}

static inline const struct config *slot_config(const struct slot *slot)
{
    return &slot->channel->config;
}

static inline struct counters *slot_counters(const struct slot *slot)
{
    return device_counters(slot->channel->link);
}

static inline struct card_state slot_card_state(struct slot *slot)
{
    return presence_state(&slot->presence).card;
}

/* For an event that shows no removal. */
static inline void slot_handle(struct slot *slot, enum card_event event)
{
    presence_card_event(&slot->presence, event);
}

/* For one that may. The log then gives `why` as the reason. */
void slot_handle_with_reason(struct slot *slot, enum card_event event, enum removal why);

static inline void slot_end_session(struct slot *slot, enum removal why)
{
    slot_handle_with_reason(slot, EVENT_SESSION_LOST, why);
}

static inline bool slot_has_card(struct slot *slot)
{
    return card_is_present(slot_card_state(slot).phase);
}

static inline bool slot_is_powered(struct slot *slot)
{
    return slot_card_state(slot).phase == CARD_POWERED;
}

static inline bool slot_needs_check(struct slot *slot)
{
    return card_needs_check(slot_card_state(slot), clock_now());
}

/* Logs why the driver refuses a call, and returns `status`. */
PRINTF_LIKE(3, 4)
enum status slot_refuse(const struct slot *slot, enum status status, const char *format, ...);

/* Functions that need the turn. */

static inline struct bytes slot_atr(const struct slot *slot)
{
    return (struct bytes){slot->card.atr, slot->card.atr_size};
}

/* A command for the card, which is not sent once the card is known to have left. */
enum status slot_exchange(struct slot *slot, struct ccid_command command, uint32_t silence_ms,
                          struct ccid_reply *reply);
/* Learns from how a command for the card ended. Only one that was cut short ends the session. */
enum status slot_observe(struct slot *slot, enum status status, const struct ccid_reply *reply);
/* An escape, which needs no card. */
enum status slot_send_escape(struct slot *slot, struct bytes command, struct buffer *reply);
/* One GetSlotStatus. It may end a card's session or find a new card, but never both. */
enum status slot_ask_status(struct slot *slot);
