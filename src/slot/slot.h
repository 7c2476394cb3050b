/* One card slot. These calls are safe from any thread, and each of them ends. */
#pragma once

#include "card/t1.h"
#include "ccid/ccid.h"
#include "slot/presence.h"

#include <stdatomic.h>

struct channel;

/* What is known about the card in a slot. It is forgotten as a whole when the card is lost. */
struct card {
    bool present;
    bool powered;
    /* Powered by the driver to see whether it is there, and not yet handed to pcscd. */
    bool pristine;
    uint8_t voltage;
    uint8_t atr[ATR_MAX_SIZE];
    size_t atr_size;
    /* From its first activation. A card that gives another after being off is another card. */
    uint8_t cold_atr[ATR_MAX_SIZE];
    size_t cold_atr_size;
    /* Some application has connected to this card rather than to the one before. */
    bool connected;
    /* Since the last power-up. A contactless card's `protocol` is only what pcscd was promised. */
    bool negotiated;
    enum protocol protocol;
    enum protocol wire_protocol;
    struct t1 t1;
    /* The card was found by asking, and the reader's announcement may come until then. */
    instant announcement_due_by;
    /* It came, and could as well have meant a swap. Only GetSlotStatus settles that. */
    bool may_be_swapped;
};

struct slot {
    struct channel *channel;
    uint8_t index;
    enum slot_role role;
    struct presence presence;
    atomic_bool removal_announced;

    /* The rest belongs to the thread whose turn it is on the channel. */
    struct card card;
    /* Counted so that a command can tell what happened while it ran. */
    unsigned arrivals;
    unsigned losses;
    unsigned announcements;
    /* The reader said something that does not fit `card`, or that nothing has confirmed. */
    bool doubted;
    instant check_at;
    /* A SAM socket that an application has switched off. */
    bool withdrawn;
};

static inline struct bytes card_atr(const struct card *card)
{
    return (struct bytes){card->atr, card->powered ? card->atr_size : 0};
}

const struct link_facts *slot_facts(const struct slot *slot);
const struct config *slot_config(const struct slot *slot);

/* power.c */
enum status slot_power_up(struct slot *slot, struct buffer *atr);
enum status slot_power_down(struct slot *slot);
enum status slot_withdraw(struct slot *slot, bool withdrawn);

/* protocol.c */
enum status slot_set_protocol(struct slot *slot, enum protocol protocol);

/* transmit.c. A raw transmit needs no connection, and lets the reader decide if it needs a card. */
enum status slot_transmit(struct slot *slot, bool raw, struct bytes command, struct buffer *reply);
enum status slot_escape(struct slot *slot, struct bytes command, struct buffer *reply);
size_t slot_max_command(const struct slot *slot);

/* slot.c */
enum status slot_read_card(struct slot *slot, bool ask_reader, struct card *copy);
enum status slot_read_string(struct slot *slot, enum link_string which, struct buffer *text);
/* Somebody says that the reader was unplugged. Believed only after `removal_announced`. */
void slot_prepare_removal(struct slot *slot);
