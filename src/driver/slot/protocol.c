#include "driver/slot/protocol.h"

#include "common/card/apdu.h"
#include "common/card/pps.h"
#include "common/card/t1_block.h"
#include "common/model/commands.h"

enum {
    NO_CLOCK_STOP = 0x00,
    NO_NODE_ADDRESS = 0x00,
};

static bool offers(uint32_t protocols, enum protocol protocol)
{
    return protocols & 1U << protocol;
}

/* An antenna's reader plays the card's part in a PPS only if the driver speaks T=1 to it. */
static bool takes_pps(const struct slot *slot)
{
    return slot->role != ROLE_CONTACTLESS ||
           slot_link_info(slot)->descriptor.level == CCID_LEVEL_TPDU;
}

static enum status run_pps(struct slot *slot)
{
    struct card *card = &slot->card;
    struct buffer request = BUFFER_OF(PPS_MAX_SIZE);
    struct ccid_reply reply;

    pps_request(&request, card->wire_protocol, card->rate);

    struct ccid_command command = {.type = CCID_XFR_BLOCK, .data = buffer_bytes(&request)};
    enum status status =
        slot_exchange(slot, command, slot_config(slot)->contact_power_timeout_ms, &reply);

    if (status != ST_OK)
        return status;
    return pps_accept(reply.data, card->wire_protocol, &card->rate) ? ST_OK : ST_CARD_PROTOCOL;
}

/* CCID 1.1, section 6.1.7. Like both peers, this never lets the reader stop the clock. */
static void put_parameters(struct buffer *out, const struct card *card)
{
    const struct atr *atr = &card->parsed;
    uint8_t convention = atr->inverse_convention ? 0x02 : 0x00;
    uint8_t checksum = atr->t1_crc ? 0x11 : 0x10;

    if (card->wire_protocol == PROTOCOL_T0)
        put(out, BYTES(card->rate, convention, atr->extra_guard_time, atr->t0_waiting_integer,
                       NO_CLOCK_STOP));
    else
        put(out, BYTES(card->rate, (uint8_t)(checksum | convention), atr->extra_guard_time,
                       atr->t1_waiting_integers, NO_CLOCK_STOP,
                       atr->t1_ifsc == 0xFF ? 0xFE : atr->t1_ifsc, NO_NODE_ADDRESS));
}

static enum status set_parameters(struct slot *slot)
{
    const struct card *card = &slot->card;
    struct buffer parameters = BUFFER_OF(CCID_MAX_PARAMETERS);
    struct ccid_reply reply;

    put_parameters(&parameters, card);

    struct ccid_command command = {.type = CCID_SET_PARAMETERS,
                                   .option = (uint8_t)card->wire_protocol,
                                   .data = buffer_bytes(&parameters)};
    enum status status =
        slot_exchange(slot, command, config_power_timeout(slot_config(slot)), &reply);

    /*
     * A reader that refuses the parameters goes on with those of the ATR. That will do unless a
     * new rate was asked for, or the driver itself must speak a protocol that the reader does not.
     */
    bool same_protocol = card->wire_protocol == card->parsed.first_protocol ||
                         slot_link_info(slot)->descriptor.level != CCID_LEVEL_TPDU;
    bool nothing_new = card->parsed.specific_mode || (card->rate == RATE_DEFAULT && same_protocol);

    if (status == ST_REFUSED && reply.error < CCID_FIRST_SLOT_ERROR &&
        (nothing_new || slot->role == ROLE_CONTACTLESS))
        return ST_OK;
    return status;
}

/* At TPDU level the host must speak whatever the reader has agreed with the card. */
static enum status learn_protocol(struct slot *slot)
{
    struct ccid_reply reply;
    enum status status = slot_exchange(slot, (struct ccid_command){.type = CCID_GET_PARAMETERS},
                                       config_power_timeout(slot_config(slot)), &reply);

    if (status == ST_OK && reply.detail <= PROTOCOL_T1)
        slot->card.wire_protocol = reply.detail;
    return status == ST_REFUSED ? ST_OK : status;
}

/* Proposes the card's `wire_protocol` and `rate`, and leaves what was agreed in them. */
static enum status agree(struct slot *slot)
{
    const struct ccid_descriptor *descriptor = &slot_link_info(slot)->descriptor;
    struct card *card = &slot->card;
    const struct atr *atr = &card->parsed;
    bool is_default = card->rate == RATE_DEFAULT && card->wire_protocol == atr->first_protocol;
    enum status status = ST_OK;

    if (descriptor->features & CCID_AUTO_NEGOTIATION) {
        if (descriptor->level == CCID_LEVEL_TPDU)
            status = learn_protocol(slot);
        return status;
    }
    if (atr->specific_mode) {
        card->rate = atr->implicit_rate ? RATE_DEFAULT : atr->rate;
    } else if (!is_default) {
        card->had_pps = takes_pps(slot);
        if (!(descriptor->features & CCID_AUTO_PPS))
            status = run_pps(slot);
    }
    if (status != ST_OK)
        return status;
    return set_parameters(slot);
}

static void start_t1(struct slot *slot)
{
    const struct ccid_descriptor *descriptor = &slot_link_info(slot)->descriptor;
    size_t room = descriptor->max_data - T1_MAX_OVERHEAD;
    uint8_t limit = room < T1_MAX_INFORMATION ? (uint8_t)room : T1_MAX_INFORMATION;
    uint8_t ifsd = descriptor->max_ifsd < limit ? (uint8_t)descriptor->max_ifsd : limit;

    t1_init(&slot->card.t1, &slot->card.parsed, limit,
            descriptor->features & CCID_AUTO_IFSD ? 0 : ifsd);
}

uint8_t protocol_best_rate(const struct slot *slot)
{
    const struct ccid_descriptor *descriptor = &slot_link_info(slot)->descriptor;

    if (slot->role == ROLE_CONTACTLESS || slot->card.parsed.specific_mode ||
        descriptor->features & CCID_AUTO_NEGOTIATION)
        return RATE_DEFAULT;
    return ccid_best_rate(descriptor, slot->card.parsed.rate);
}

/*
 * No T=0 or T=1 goes over the air, so either serves for both. The reader is told the program's if
 * it has that, unless the driver must speak it: only T=1 carries any bytes at all.
 */
static enum protocol contactless_protocol(const struct ccid_descriptor *reader,
                                          enum protocol wanted)
{
    if (offers(reader->protocols, wanted) && reader->level != CCID_LEVEL_TPDU)
        return wanted;
    return offers(reader->protocols, PROTOCOL_T1) ? PROTOCOL_T1 : PROTOCOL_T0;
}

enum status protocol_negotiate(struct slot *slot, enum protocol protocol, uint8_t rate)
{
    const struct ccid_descriptor *reader = &slot_link_info(slot)->descriptor;
    struct card *card = &slot->card;

    if (card->had_pps)
        return slot_refuse(slot, ST_CARD_PROTOCOL,
                           "a command: the card's PPS has failed, and "
                           "only a reset allows another");
    card->rate = rate;
    card->wire_protocol = protocol;
    if (slot->role == ROLE_CONTACTLESS)
        card->wire_protocol = contactless_protocol(reader, protocol);
    else if (!offers(reader->protocols, protocol))
        return slot_refuse(slot, ST_UNSUPPORTED, "T=%d: the reader does not have it", protocol);
    else if (card->parsed.specific_mode && card->parsed.specific_protocol != protocol)
        return slot_refuse(slot, ST_UNSUPPORTED, "T=%d: the card's ATR rules it out", protocol);

    enum status status = agree(slot);

    /* The card is not to blame, so it is shown anew, which gives every kind of handle a reset. */
    if (status_is_link_fault(status) && takes_pps(slot))
        slot_end_session(slot, REMOVAL_READER_FAULT);
    if (status != ST_OK)
        return status;
    start_t1(slot);
    card->protocol = protocol;
    card->negotiated = true;
    return ST_OK;
}

/* APDUs. */

struct transfer {
    struct slot *slot;
    uint32_t silence_ms;
};

static void log_failure(struct slot *slot, const struct ccid_reply *reply)
{
    /* A direct handle may send to a card that pcscd has switched off. That is nobody's error. */
    if (reply->status == CCID_FAILED && reply->card != CCID_CARD_ABSENT && slot_is_powered(slot))
        log_error(slot_link_info(slot)->label, "the command failed with bError %02X (%s)",
                  reply->error, ccid_error_text(reply->error));
}

static enum status exchange_block(void *context, struct bytes block, uint8_t wtx,
                                  struct bytes *answer)
{
    const struct transfer *transfer = context;
    struct ccid_command command = {.type = CCID_XFR_BLOCK, .option = wtx, .data = block};
    struct ccid_reply reply;
    enum status status = slot_exchange(transfer->slot, command, transfer->silence_ms, &reply);

    *answer = reply.data;
    log_failure(transfer->slot, &reply);
    /* A card that the reader has switched off will not answer a request to repeat. */
    return status == ST_CARD_MUTE && reply.card != CCID_CARD_ACTIVE ? ST_REFUSED : status;
}

static enum status by_t0(struct transfer *transfer, struct bytes command, struct buffer *reply)
{
    struct buffer tpdu = BUFFER_OF(APDU_MAX_SHORT_SIZE);
    struct bytes answer = NO_BYTES;
    enum status status = apdu_to_t0(command, &tpdu);

    if (status == ST_OK)
        status = exchange_block(transfer, buffer_bytes(&tpdu), 0, &answer);
    else
        slot_refuse(transfer->slot, status, "an APDU: %s",
                    status == ST_UNSUPPORTED ? "T=0 carries at most 255 data bytes in one"
                                             : "its length fields do not match its length");
    buffer_wipe(&tpdu);
    put(reply, answer);
    return status == ST_OK && reply->overflow ? ST_NO_ROOM : status;
}

static enum status by_t1(struct transfer *transfer, struct bytes command, struct buffer *reply)
{
    struct slot *slot = transfer->slot;
    struct t1 *t1 = &slot->card.t1;
    enum status status =
        t1_transceive(t1, &(struct t1_port){exchange_block, transfer}, command, reply);

    if (status != ST_CARD_PROTOCOL)
        return status;
    log_error(slot_link_info(slot)->label, "T=1 broke down in mid-command; the card %s",
              t1->astray ? "will be reset" : "is in step again");
    if (t1->astray) {
        struct ccid_command off = {.type = CCID_POWER_OFF};
        struct ccid_reply ignored;
        enum status outcome =
            slot_exchange(slot, off, config_power_timeout(slot_config(slot)), &ignored);

        recovery_consider(&slot->channel->recovery, outcome);
        slot_end_session(slot, REMOVAL_OUT_OF_STEP);
    }
    return status;
}

static enum status as_whole(struct transfer *transfer, struct bytes command, struct buffer *reply)
{
    struct slot *slot = transfer->slot;
    struct ccid_reply last;
    enum status status = ccid_transfer(&slot->channel->ccid, slot->index, command,
                                       transfer->silence_ms, reply, &last);

    log_failure(slot, &last);
    return slot_observe(slot, status, &last);
}

enum status protocol_transmit(struct slot *slot, struct bytes command, struct buffer *reply)
{
    bool quick = slot->role == ROLE_CONTACTLESS && apdu_is_quick(command);
    struct transfer transfer = {slot, config_command_timeout(slot_config(slot), quick)};

    if (slot_link_info(slot)->descriptor.level != CCID_LEVEL_TPDU)
        return as_whole(&transfer, command, reply);
    if (slot->card.wire_protocol == PROTOCOL_T0)
        return by_t0(&transfer, command, reply);
    return by_t1(&transfer, command, reply);
}

enum status protocol_ask_reader(struct slot *slot, struct bytes command, struct buffer *reply)
{
    enum status status = ST_OK;

    if (!slot->card.negotiated)
        status = protocol_negotiate(slot, PROTOCOL_T1, RATE_DEFAULT);
    if (status != ST_OK)
        return status;
    return protocol_transmit(slot, command, reply);
}

size_t protocol_max_apdu(const struct slot *slot)
{
    const struct ccid_descriptor *descriptor = &slot_link_info(slot)->descriptor;

    return descriptor->level == CCID_LEVEL_SHORT_APDU ? descriptor->max_data : CCID_MAX_DATA;
}
