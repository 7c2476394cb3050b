/* Agreeing on a protocol and a bit rate with the card and the reader. */
#include "slot/internal.h"

#include "card/pps.h"
#include "card/t1_block.h"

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

/* CCID 1.1, section 6.1.7. */
static void put_parameters(struct buffer *out, const struct terms *terms)
{
    const struct atr *atr = &terms->atr;
    uint8_t convention = atr->inverse_convention ? 0x02 : 0x00;

    if (terms->protocol == PROTOCOL_T0)
        put(out, BYTES(terms->rate, convention, atr->extra_guard_time, atr->t0_waiting_integer,
                       atr->clock_stop));
    else
        put(out, BYTES(terms->rate, (uint8_t)(0x10 | convention | atr->t1_crc),
                       atr->extra_guard_time, atr->t1_waiting_integers, atr->clock_stop,
                       atr->t1_ifsc == 0xFF ? 0xFE : atr->t1_ifsc, 0x00));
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
     * A reader that will not be told goes on with what it read from the ATR. That will do where
     * nothing else was asked for, and on a contactless slot, where parameters mean nothing.
     */
    bool nothing_new = terms->atr.specific_mode || (terms->rate == RATE_DEFAULT &&
                                                    terms->protocol == terms->atr.first_protocol);

    if (status == ST_REFUSED && reply.error < 0x80 &&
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

static enum status propose_with_fallback(struct slot *slot, struct terms *terms)
{
    const struct ccid_descriptor *descriptor = &slot_facts(slot)->descriptor;
    const struct atr *atr = &terms->atr;

    if (atr->specific_mode) {
        terms->rate = atr->implicit_rate ? RATE_DEFAULT : atr->rate;
        return propose(slot, terms);
    }

    uint8_t fastest = rate_choose(atr->rate, descriptor->clock_khz, descriptor->max_rate);

    terms->rate = slot->role == ROLE_CONTACTLESS ? RATE_DEFAULT : fastest;

    bool ambitious = terms->rate != RATE_DEFAULT;
    enum status status = propose(slot, terms);

    if (status == ST_OK || !ambitious || status == ST_NO_CARD || status == ST_CLOSING ||
        status_is_link_fault(status))
        return status;
    log_info(channel_label(slot->channel), "rate %02X failed (%s); falling back to the default",
             fastest, status_text(status));
    /* A card gets one PPS for each reset. */
    terms->rate = RATE_DEFAULT;
    status = power_cycle(slot);
    return status == ST_OK ? propose(slot, terms) : status;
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
    const struct link_facts *facts = slot_facts(slot);
    bool tpdu = facts->descriptor.level == CCID_LEVEL_TPDU;

    if (facts->descriptor.features & CCID_AUTO_NEGOTIATION)
        return tpdu ? learn_protocol(slot, terms) : ST_OK;
    if (slot->role == ROLE_CONTACTLESS && !tpdu && facts->model->quirks & QUIRK_NO_PICC_PARAMETERS)
        return ST_OK;
    return propose_with_fallback(slot, terms);
}

static void start_t1(struct slot *slot, const struct atr *atr)
{
    const struct ccid_descriptor *descriptor = &slot_facts(slot)->descriptor;
    size_t room = descriptor->max_data - T1_MAX_OVERHEAD;
    uint8_t limit = room < T1_MAX_INFORMATION ? (uint8_t)room : T1_MAX_INFORMATION;
    uint8_t ifsd = descriptor->max_ifsd < limit ? (uint8_t)descriptor->max_ifsd : limit;

    t1_init(&slot->card.t1, atr, limit, descriptor->features & CCID_AUTO_IFSD ? 0 : ifsd);
}

enum status protocol_negotiate(struct slot *slot, enum protocol protocol)
{
    uint32_t readers = slot_facts(slot)->descriptor.protocols;
    struct terms terms = {.protocol = protocol};

    atr_parse(card_atr(&slot->card), &terms.atr);
    /* No T=0 or T=1 goes over the air. T=1 carries any bytes, so it serves for both. */
    if (slot->role == ROLE_CONTACTLESS)
        terms.protocol = offers(readers, PROTOCOL_T1) ? PROTOCOL_T1 : PROTOCOL_T0;
    else if (!offers(readers, protocol) ||
             (terms.atr.specific_mode && terms.atr.specific_protocol != protocol))
        return ST_UNSUPPORTED;

    enum status status = agree(slot, &terms);

    if (status != ST_OK)
        return status;
    start_t1(slot, &terms.atr);
    slot->card.wire_protocol = terms.protocol;
    slot->card.negotiated = true;
    return ST_OK;
}

static enum status set_protocol_work(struct slot *slot, void *argument)
{
    enum protocol protocol = *(enum protocol *)argument;
    struct card *card = &slot->card;
    enum status status = card->powered ? ST_OK : ST_CARD_MUTE;

    if (card->negotiated && card->protocol != protocol && slot->role != ROLE_CONTACTLESS)
        status = power_cycle(slot);
    if (status == ST_OK && !card->negotiated)
        status = protocol_negotiate(slot, protocol);
    if (status == ST_OK) {
        card->connected = true;
        card->protocol = protocol;
    } else if (status != ST_UNSUPPORTED) {
        /* After half a PPS the card needs a reset, and pcscd gives one only to a new card. */
        recovery_consider(slot->channel, status);
        tracking_lose_card(slot);
    }
    return status;
}

enum status slot_set_protocol(struct slot *slot, enum protocol protocol)
{
    return slot_run(slot, set_protocol_work, &protocol);
}
