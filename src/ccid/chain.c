/* APDUs that take more than one message (CCID 1.1, sections 6.1.4 and 6.2.1). */
#include "ccid/ccid.h"

static enum status exchange_piece(struct ccid *ccid, uint8_t slot, enum ccid_chain chain,
                                  struct bytes piece, struct ccid_reply *reply)
{
    struct ccid_command command = {
        .type = CCID_XFR_BLOCK, .slot = slot, .chain = (uint16_t)chain, .data = piece};

    return ccid_exchange(ccid, command, ccid->config->command_timeout_ms, reply);
}

static enum status send_pieces(struct ccid *ccid, uint8_t slot, struct bytes apdu,
                               struct ccid_reply *reply)
{
    size_t most = ccid->link->facts.descriptor.max_data;
    bool first = true;

    for (; apdu.size > most; apdu = bytes_after(apdu, most), first = false) {
        ccid->unfinished_slot = slot;

        enum status status =
            exchange_piece(ccid, slot, first ? CCID_CHAIN_FIRST : CCID_CHAIN_MIDDLE,
                           bytes_head(apdu, most), reply);

        if (status != ST_OK)
            return status;
        if (reply->detail != CCID_CHAIN_NEXT || reply->data.size > 0)
            return ST_BAD_REPLY;
    }
    return exchange_piece(ccid, slot, first ? CCID_CHAIN_WHOLE : CCID_CHAIN_LAST, apdu, reply);
}

/* Starts with the first piece already in `reply`. */
static enum status receive_pieces(struct ccid *ccid, uint8_t slot, struct buffer *response,
                                  struct ccid_reply *reply)
{
    for (bool first = true;; first = false) {
        bool final = reply->detail == (first ? CCID_CHAIN_WHOLE : CCID_CHAIN_LAST);
        bool more = reply->detail == (first ? CCID_CHAIN_FIRST : CCID_CHAIN_MIDDLE);

        if (!final)
            ccid->unfinished_slot = slot;
        /* An empty piece is never in order: at the end it would pass a cut-off reply as whole. */
        if ((!final && !more) || reply->data.size == 0)
            return ST_BAD_REPLY;
        put(response, reply->data);
        if (response->overflow)
            return ST_NO_ROOM;
        if (final)
            return ST_OK;

        enum status status = exchange_piece(ccid, slot, CCID_CHAIN_NEXT, NO_BYTES, reply);

        if (status != ST_OK)
            return status;
    }
}

enum status ccid_transfer(struct ccid *ccid, uint8_t slot, struct bytes apdu,
                          struct buffer *response, struct ccid_reply *last)
{
    enum status status = send_pieces(ccid, slot, apdu, last);

    if (status == ST_OK && ccid->link->facts.descriptor.level != CCID_LEVEL_EXTENDED_APDU)
        last->detail = CCID_CHAIN_WHOLE; /* The field is reserved at this level. */
    if (status == ST_OK)
        status = receive_pieces(ccid, slot, response, last);
    /* A reader that fails a piece has dropped the chain itself. */
    if (status == ST_OK || (last->outcome == CCID_FAILED && status != ST_TIMEOUT))
        ccid->unfinished_slot = CCID_NO_SLOT;
    return status;
}
