/* APDUs that take more than one message (CCID 1.1, sections 6.1.4 and 6.2.1). */
#include "driver/ccid/ccid.h"

struct chain {
    struct ccid *ccid;
    uint8_t slot;
    uint32_t silence_ms;
    /* The reply to the latest piece. */
    struct ccid_reply *reply;
};

static enum status exchange_piece(const struct chain *chain, enum ccid_chain position,
                                  struct bytes piece)
{
    struct ccid_command command = {
        .type = CCID_XFR_BLOCK, .slot = chain->slot, .chain = (uint16_t)position, .data = piece};

    return ccid_exchange(chain->ccid, command, chain->silence_ms, chain->reply);
}

static enum status send_pieces(const struct chain *chain, struct bytes apdu)
{
    size_t most = chain->ccid->link->info.descriptor.max_data;
    bool first = true;

    for (; apdu.size > most; apdu = bytes_after(apdu, most), first = false) {
        chain->ccid->unfinished_slot = chain->slot;

        enum status status = exchange_piece(chain, first ? CCID_CHAIN_FIRST : CCID_CHAIN_MIDDLE,
                                            bytes_head(apdu, most));

        if (status != ST_OK)
            return status;
        if (chain->reply->detail != CCID_CHAIN_NEXT || chain->reply->data.size > 0)
            return ST_BAD_REPLY;
    }
    return exchange_piece(chain, first ? CCID_CHAIN_WHOLE : CCID_CHAIN_LAST, apdu);
}

/* Starts with the first piece already received. */
static enum status receive_pieces(const struct chain *chain, struct buffer *response)
{
    const struct ccid_reply *reply = chain->reply;

    for (bool first = true;; first = false) {
        bool final = reply->detail == (first ? CCID_CHAIN_WHOLE : CCID_CHAIN_LAST);
        bool more = reply->detail == (first ? CCID_CHAIN_FIRST : CCID_CHAIN_MIDDLE);

        if (!final)
            chain->ccid->unfinished_slot = chain->slot;
        /* An empty piece is never in order: at the end it would pass a cut-off reply as whole. */
        if ((!final && !more) || reply->data.size == 0)
            return ST_BAD_REPLY;
        put(response, reply->data);
        if (response->overflow)
            return ST_NO_ROOM;
        if (final)
            return ST_OK;

        enum status status = exchange_piece(chain, CCID_CHAIN_NEXT, NO_BYTES);

        if (status != ST_OK)
            return status;
    }
}

enum status ccid_transfer(struct ccid *ccid, uint8_t slot, struct bytes apdu, uint32_t silence_ms,
                          struct buffer *response, struct ccid_reply *last)
{
    struct chain chain = {.ccid = ccid, .slot = slot, .silence_ms = silence_ms, .reply = last};

    enum status status = send_pieces(&chain, apdu);

    /*
     * bChainParameter is reserved at short-APDU level, yet some such readers chain a long reply.
     * At either level, libccid and acsccid take a reply as whole unless it announces more.
     */
    if (last->detail != CCID_CHAIN_FIRST &&
        (ccid->link->info.descriptor.level != CCID_LEVEL_EXTENDED_APDU ||
         (last->detail != CCID_CHAIN_MIDDLE && last->detail != CCID_CHAIN_NEXT)))
        last->detail = CCID_CHAIN_WHOLE;
    if (status == ST_OK)
        status = receive_pieces(&chain, response);
    /* A reader that fails a piece has dropped the chain itself. */
    if (status == ST_OK || (last->status == CCID_FAILED && status != ST_TIMEOUT))
        ccid->unfinished_slot = CCID_NO_SLOT;
    return status;
}
