/*
 * The host's side of T=1 (ISO 7816-3, section 11).
 *
 * A block is sent again only when the card says that it did not get it. When the standard's three
 * tries are spent, the protocol is resynchronised and the command fails: it may have run.
 */
#pragma once

#include "common/base/status.h"
#include "common/card/atr.h"

struct t1_port {
    /*
     * Sends a block and points `answer` at the card's. `wtx` multiplies the waiting time.
     * ST_CARD_MUTE and ST_CARD_GARBLED are handled here; any other failure ends the exchange.
     */
    enum status (*exchange)(void *context, struct bytes block, uint8_t wtx, struct bytes *answer);
    void *context;
};

struct t1 {
    bool crc;
    uint8_t initial_ifsc;
    uint8_t ifsc;
    /* The longest information field that the reader can carry to the card. */
    uint8_t reader_limit;
    /* The IFSD to offer the card (ISO 7816-3, 11.4.2), or zero if the reader does that itself. */
    uint8_t ifsd;
    bool ifsd_announced;
    bool host_sequence;
    bool card_sequence;
    /* The sides may be out of step. If this is set after ST_CARD_PROTOCOL, only a reset helps. */
    bool astray;
};

void t1_init(struct t1 *t1, const struct atr *atr, uint8_t reader_limit, uint8_t ifsd);
enum status t1_transceive(struct t1 *t1, const struct t1_port *port, struct bytes command,
                          struct buffer *reply);
