/* What amr220.c and amr220_transport.c share: the AMR220-C1's Bluetooth link. */
#pragma once

#include "common/card/atr.h"
#include "common/wire/amr220_frame.h"
#include "driver/link/bluetooth/gatt.h"

/* What tells a repeated data frame from a new one. */
struct amr220_fingerprint {
    bool is_set;
    uint8_t sequence;
    /* The XOR of the first two bytes of data, which in a packet are its code and its counter. */
    uint8_t start;
    size_t size;
};

/* Only amr220_transport.c changes these fields. */
struct amr220_transport {
    uint8_t sequence;
    uint8_t counter;
    /* Notifications that do not make a whole frame yet, and when the last one came. */
    uint8_t stream_storage[2 * (AMR220_MAX_FRAME_DATA + AMR220_FRAME_OVERHEAD)];
    struct buffer stream;
    instant last_heard;
    /* The stream has overflowed, or one of its pieces came twice. */
    bool spoilt;
    struct amr220_fingerprint last_frame;
    /* The counter of the last response, which tells a repeated one from a new one. */
    uint8_t last_counter;
    bool has_responded;
    /* The command on its way out, and then its response. */
    uint8_t packet_storage[AMR220_MAX_PAYLOAD + AMR220_PACKET_OVERHEAD];
    struct buffer packet;
};

/* The answer to Get UID, padded with zeros. */
struct amr220_uid {
    uint8_t answer[16];
};

struct amr220_slot {
    enum ccid_card card;
    /* From the active card's ATR: the protocol that it starts in, and whether TA2 rules PPS out. */
    uint8_t usual_protocol;
    bool specific_mode;
    instant next_poll;
    struct amr220_uid uid;
    /* The card gave the same UID at its last two activations, which a phone does not. */
    bool has_fixed_uid;
    /* The card has had an APDU since its activation, so another activation would lose state. */
    bool has_session;
    instant next_activation;
};

struct amr220_link {
    struct gatt gatt;
    struct amr220_transport transport;
    struct amr220_slot slots[2];
    /* The reader's two polling settings, as last read or written. */
    uint8_t polling;
    uint8_t card_types;
    /* The reader has failed a Get UID for want of a card, so it does not answer from memory. */
    bool get_uid_needs_card;
    struct ccid_command command;
};

/* amr220_transport.c */

/* Finds the characteristics, subscribes, and starts counting afresh. */
enum status amr220_transport_open(struct amr220_link *reader);
void amr220_transport_on_value(struct gatt *gatt, const struct characteristic *from,
                               struct bytes value);
/* Sends `prefix` and `data` as one command. `response` lasts until the next call. */
enum status amr220_call(struct amr220_link *reader, uint8_t code, struct bytes prefix,
                        struct bytes data, instant deadline, struct bytes *response);
