#include "common/card/t1.h"

#include "common/card/t1_block.h"

enum {
    TRIES = 3,
    DEFAULT_IFS = 32,
    /* How many blocks may move no data before one does. That allows hours of WTX, yet ends. */
    MAX_IDLE_BLOCKS = 10000,
};

struct session {
    struct t1 *t1;
    const struct t1_port *port;
    struct t1_block received;
    /* Zero if `received` is valid. Otherwise the error bits of the R-block that answers it. */
    uint8_t error;
};

void t1_init(struct t1 *t1, const struct atr *atr, uint8_t reader_limit, uint8_t ifsd)
{
    /* ISO 7816-3, 11.4.2 reserves an IFSC of 00 or FF, yet cards send both. */
    uint8_t ifsc = atr->t1_ifsc == 0 ? DEFAULT_IFS : atr->t1_ifsc;

    *t1 = (struct t1){
        .crc = atr->t1_crc,
        .initial_ifsc = ifsc,
        .ifsc = ifsc,
        .reader_limit = reader_limit,
        .ifsd = ifsd,
    };
}

static enum status exchange_block(struct session *session, struct t1_block block)
{
    struct buffer frame = BUFFER_OF(T1_MAX_BLOCK);
    uint8_t wtx = 0;
    struct bytes answer = NO_BYTES;

    if (block.pcb == (T1_S_WTX | T1_S_RESPONSE))
        wtx = (uint8_t)bytes_number(block.information);
    t1_block_put(&frame, block, session->t1->crc);

    enum status status =
        session->port->exchange(session->port->context, buffer_bytes(&frame), wtx, &answer);

    buffer_wipe(&frame);
    if (status == ST_OK)
        session->error = t1_block_parse(answer, session->t1->crc, &session->received);
    else if (status == ST_CARD_GARBLED)
        session->error = T1_R_CHECK_ERROR;
    else if (status == ST_CARD_MUTE)
        session->error = T1_R_OTHER_ERROR;
    else
        return status;
    return ST_OK;
}

static enum status supervise(struct session *session, uint8_t request, struct bytes information)
{
    for (int try = 0; try < TRIES; try++) {
        enum status status = exchange_block(session, (struct t1_block){request, information});

        if (status != ST_OK)
            return status;
        if (session->error == 0 && session->received.pcb == (request | T1_S_RESPONSE) &&
            bytes_equal(session->received.information, information))
            return ST_OK;
    }
    return ST_CARD_PROTOCOL;
}

static enum status resynchronise(struct session *session)
{
    struct t1 *t1 = session->t1;
    enum status status = supervise(session, T1_S_RESYNCH, NO_BYTES);

    if (status == ST_OK) {
        t1->host_sequence = t1->card_sequence = false;
        t1->ifsc = t1->initial_ifsc;
        t1->ifsd_announced = false;
        t1->astray = false;
    }
    return status;
}

static struct t1_block r_block(const struct t1 *t1, uint8_t error)
{
    return (struct t1_block){(uint8_t)(T1_R | (t1->card_sequence ? T1_R_SEQUENCE : 0) | error),
                             NO_BYTES};
}

/* Whether the card's block moves the exchange on from the block that we sent. */
static bool is_progress(const struct t1 *t1, uint8_t sent, uint8_t received)
{
    if (t1_is_i_block(sent) && (sent & T1_I_MORE))
        return t1_is_r_block(received) && (bool)(received & T1_R_SEQUENCE) != t1->host_sequence;
    return t1_is_i_block(received) && (bool)(received & T1_I_SEQUENCE) == t1->card_sequence;
}

static bool asks_again(const struct t1 *t1, uint8_t sent, uint8_t received)
{
    return t1_is_r_block(received) &&
           (!t1_is_i_block(sent) || (bool)(received & T1_R_SEQUENCE) == t1->host_sequence);
}

/* Sends one I-block or acknowledgement, and sees it through requests and errors to its answer. */
static enum status advance(struct session *session, struct t1_block block)
{
    struct t1 *t1 = session->t1;
    struct t1_block next = block;
    uint8_t requested = 0;
    int errors = 0;

    for (int idle = 0; idle < MAX_IDLE_BLOCKS && errors < TRIES; idle++) {
        enum status status = exchange_block(session, next);
        uint8_t pcb = session->received.pcb;
        bool valid = session->error == 0;

        if (status != ST_OK || (valid && is_progress(t1, block.pcb, pcb)))
            return status;
        if (valid && pcb == T1_S_ABORT) {
            status =
                exchange_block(session, (struct t1_block){T1_S_ABORT | T1_S_RESPONSE, NO_BYTES});
            return status == ST_OK ? ST_CARD_PROTOCOL : status;
        }
        if (valid && (pcb == T1_S_WTX || pcb == T1_S_IFS)) {
            requested = session->received.information.data[0];
            if (pcb == T1_S_IFS)
                t1->ifsc = requested;
            next = (struct t1_block){pcb | T1_S_RESPONSE, {&requested, 1}};
            errors = 0;
            continue;
        }
        errors++;
        if (valid && asks_again(t1, block.pcb, pcb))
            next = block;
        else
            next = r_block(t1, valid ? T1_R_OTHER_ERROR : session->error);
    }
    return ST_CARD_PROTOCOL;
}

static enum status send_chain(struct session *session, struct bytes command)
{
    struct t1 *t1 = session->t1;

    do {
        size_t limit = smaller(t1->ifsc, t1->reader_limit);
        struct bytes piece = bytes_head(command, limit);

        command = bytes_after(command, limit);

        uint8_t pcb = (t1->host_sequence ? T1_I_SEQUENCE : 0) | (command.size > 0 ? T1_I_MORE : 0);
        enum status status = advance(session, (struct t1_block){pcb, piece});

        if (status != ST_OK)
            return status;
        t1->host_sequence = !t1->host_sequence;
    } while (command.size > 0);
    return ST_OK;
}

/* Starts with the card's first I-block already received. */
static enum status receive_chain(struct session *session, struct buffer *reply)
{
    for (int empty = 0; empty < MAX_IDLE_BLOCKS;) {
        session->t1->card_sequence = !session->t1->card_sequence;
        put(reply, session->received.information);
        if (reply->overflow)
            return ST_NO_ROOM;
        if (!(session->received.pcb & T1_I_MORE))
            return ST_OK;
        if (session->received.information.size == 0)
            empty++;

        enum status status = advance(session, r_block(session->t1, 0));

        if (status != ST_OK)
            return status;
    }
    return ST_CARD_PROTOCOL;
}

static enum status announce_ifsd(struct session *session)
{
    struct t1 *t1 = session->t1;

    if (t1->ifsd == 0 || t1->ifsd_announced)
        return ST_OK;

    enum status status = supervise(session, T1_S_IFS, BYTES(t1->ifsd));

    t1->ifsd_announced = status == ST_OK;
    if (status != ST_CARD_PROTOCOL)
        return status;
    /* A card that refuses the new IFSD still works with the default size. */
    t1->ifsd = 0;
    return resynchronise(session);
}

enum status t1_transceive(struct t1 *t1, const struct t1_port *port, struct bytes command,
                          struct buffer *reply)
{
    struct session session = {.t1 = t1, .port = port};
    enum status status = ST_OK;

    if (t1->astray)
        status = resynchronise(&session);
    if (status == ST_OK)
        status = announce_ifsd(&session);
    if (status != ST_OK) {
        t1->astray = true;
        return status;
    }
    status = send_chain(&session, command);
    if (status == ST_OK)
        status = receive_chain(&session, reply);
    t1->astray = status != ST_OK;
    if (status == ST_CARD_PROTOCOL) {
        enum status mended = resynchronise(&session);

        return mended == ST_OK ? status : mended;
    }
    return status;
}
