#include "driver/slot/protocol.h"

#include "common/card/pps.h"
#include "common/card/t1_block.h"

enum {
    NO_CLOCK_STOP = 0x00,
    NO_NODE_ADDRESS = 0x00,
};

struct terms {
    struct atr atr;
    enum protocol protocol;
    uint8_t rate;
};

static bool offers(uint32_t protocols, enum protocol protocol)
{
    return protocols & 1U << protocol;
}

static enum status run_pps(struct slot *slot, struct terms *terms)
{
    uint8_t storage[PPS_MAX_SIZE];
    struct buffer request = BUFFER_OVER(storage);
    struct ccid_reply reply;

    pps_request(&request, terms->protocol, terms->rate);

    struct ccid_command command = {.type = CCID_XFR_BLOCK, .data = buffer_bytes(&request)};
    enum status status =
        slot_exchange(slot, command, slot_config(slot)->contact_power_timeout_ms, &reply);

    if (status != ST_OK)
        return status;
    return pps_accept(reply.data, terms->protocol, &terms->rate) ? ST_OK : ST_CARD_PROTOCOL;
}

/* CCID 1.1, section 6.1.7. Like both peers, this never lets the reader stop the clock. */
static void put_parameters(struct buffer *out, const struct terms *terms)
{
    const struct atr *atr = &terms->atr;
    uint8_t convention = atr->inverse_convention ? 0x02 : 0x00;

    if (terms->protocol == PROTOCOL_T0)
        put(out, BYTES(terms->rate, convention, atr->extra_guard_time, atr->t0_waiting_integer,
                       NO_CLOCK_STOP));
    else
        put(out, BYTES(terms->rate, (uint8_t)(0x10 | convention | atr->t1_crc),
                       atr->extra_guard_time, atr->t1_waiting_integers, NO_CLOCK_STOP,
                       atr->t1_ifsc == 0xFF ? 0xFE : atr->t1_ifsc, NO_NODE_ADDRESS));
}

static enum status set_parameters(struct slot *slot, const struct terms *terms)
{
    uint8_t storage[CCID_MAX_PARAMETERS];
    struct buffer parameters = BUFFER_OVER(storage);
    struct ccid_reply reply;

    put_parameters(&parameters, terms);

    struct ccid_command command = {.type = CCID_SET_PARAMETERS,
                                   .option = (uint8_t)terms->protocol,
                                   .data = buffer_bytes(&parameters)};
    enum status status = slot_exchange(slot, command, slot_config(slot)->status_timeout_ms, &reply);

    /*
     * A reader that will not be told goes on with what it read from the ATR. That will do unless a
     * new rate was asked for, or the driver itself must speak a protocol that the reader does not.
     */
    bool same_protocol = terms->protocol == terms->atr.first_protocol ||
                         slot_facts(slot)->descriptor.level != CCID_LEVEL_TPDU;
    bool nothing_new = terms->atr.specific_mode || (terms->rate == RATE_DEFAULT && same_protocol);

    if (status == ST_REFUSED && reply.error < CCID_FIRST_SLOT_ERROR &&
        (nothing_new || slot->role == ROLE_CONTACTLESS))
        return ST_OK;
    return status;
}

static enum status propose(struct slot *slot, struct terms *terms)
{
    bool pps_is_ours = !(slot_facts(slot)->descriptor.features & CCID_AUTO_PPS);
    bool needs_pps = !terms->atr.specific_mode &&
                     (terms->rate != RATE_DEFAULT || terms->protocol != terms->atr.first_protocol);
    enum status status = pps_is_ours && needs_pps ? run_pps(slot, terms) : ST_OK;

    return status == ST_OK ? set_parameters(slot, terms) : status;
}

/* At TPDU level the host must speak whatever the reader has agreed with the card. */
static enum status learn_protocol(struct slot *slot, struct terms *terms)
{
    struct ccid_reply reply;
    enum status status = slot_exchange(slot, (struct ccid_command){.type = CCID_GET_PARAMETERS},
                                       slot_config(slot)->status_timeout_ms, &reply);

    if (status == ST_OK && reply.detail <= PROTOCOL_T1)
        terms->protocol = reply.detail;
    return status == ST_REFUSED ? ST_OK : status;
}

static enum status agree(struct slot *slot, struct terms *terms)
{
    const struct ccid_descriptor *descriptor = &slot_facts(slot)->descriptor;
    const struct atr *atr = &terms->atr;

    if (descriptor->features & CCID_AUTO_NEGOTIATION)
        return descriptor->level == CCID_LEVEL_TPDU ? learn_protocol(slot, terms) : ST_OK;
    if (atr->specific_mode)
        terms->rate = atr->implicit_rate ? RATE_DEFAULT : atr->rate;
    return propose(slot, terms);
}

static void start_t1(struct slot *slot, const struct atr *atr)
{
    const struct ccid_descriptor *descriptor = &slot_facts(slot)->descriptor;
    size_t room = descriptor->max_data - T1_MAX_OVERHEAD;
    uint8_t limit = room < T1_MAX_INFORMATION ? (uint8_t)room : T1_MAX_INFORMATION;
    uint8_t ifsd = descriptor->max_ifsd < limit ? (uint8_t)descriptor->max_ifsd : limit;

    t1_init(&slot->card.t1, atr, limit, descriptor->features & CCID_AUTO_IFSD ? 0 : ifsd);
}

uint8_t protocol_best_rate(const struct slot *slot)
{
    const struct ccid_descriptor *descriptor = &slot_facts(slot)->descriptor;
    struct atr atr;

    atr_parse(slot_atr(slot), &atr);
    if (slot->role == ROLE_CONTACTLESS || atr.specific_mode ||
        descriptor->features & CCID_AUTO_NEGOTIATION)
        return RATE_DEFAULT;
    return rate_choose(atr.rate, descriptor->clock_khz, descriptor->max_rate);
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
    const struct ccid_descriptor *reader = &slot_facts(slot)->descriptor;
    struct terms terms = {.protocol = protocol, .rate = rate};

    atr_parse(slot_atr(slot), &terms.atr);
    if (slot->role == ROLE_CONTACTLESS)
        terms.protocol = contactless_protocol(reader, protocol);
    else if (!offers(reader->protocols, protocol))
        return slot_refuse(slot, ST_UNSUPPORTED, "T=%d: the reader does not have it", protocol);
    else if (terms.atr.specific_mode && terms.atr.specific_protocol != protocol)
        return slot_refuse(slot, ST_UNSUPPORTED, "T=%d: the card's ATR rules it out", protocol);

    enum status status = agree(slot, &terms);

    if (status != ST_OK)
        return status;
    start_t1(slot, &terms.atr);
    slot->card.protocol = protocol;
    slot->card.wire_protocol = terms.protocol;
    slot->card.negotiated = true;
    return ST_OK;
}
