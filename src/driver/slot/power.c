#include "driver/slot/power.h"

#include "common/model/inquiry.h"
#include "driver/slot/protocol.h"

#include <string.h>

/* bPowerSelect. */
enum voltage {
    VOLTAGE_AUTO,
    VOLTAGE_5,
    VOLTAGE_3,
    VOLTAGE_1_8,
};

enum {
    /* ISO 7816-3, 6.2.4: the least time between deactivation and the next activation. */
    POWER_GAP_MS = 10,
    /* A phone can take some 300 ms to wake after a power-off. */
    RETRY_GAP_MS = 45,
    MAX_TRIES = 11,
};

enum status power_off(struct slot *slot)
{
    struct ccid_reply reply;

    slot_handle(slot, EVENT_POWER_ENDING);

    enum status status = slot_exchange(slot, (struct ccid_command){.type = CCID_POWER_OFF},
                                       config_power_timeout(slot_config(slot)), &reply);

    /* Firmware may keep a SAM powered, whose next ATR is then a warm one. */
    slot->icc_status = status == ST_OK ? reply.card : CCID_CARD_ACTIVE;
    slot->card.kept_power = slot->icc_status == CCID_CARD_ACTIVE;
    return status;
}

enum status power_rest(struct slot *slot)
{
    enum status status = power_off(slot);

    clock_sleep(POWER_GAP_MS);
    return status;
}

static void store_atr(struct slot *slot, struct bytes atr)
{
    memcpy(slot->card.atr, atr.data, atr.size);
    slot->card.atr_size = atr.size;
    atr_parse(slot_atr(slot), &slot->card.parsed);
}

/* Real cards have sloppy ATRs, so only one that cannot be passed on whole is refused. */
static enum status take_contact_atr(struct slot *slot, struct bytes atr)
{
    if (atr.size == 0)
        return ST_CARD_MUTE;
    if (atr.size > ATR_MAX_SIZE) {
        text_format(slot->card.atr_error, sizeof(slot->card.atr_error),
                    "the card's ATR has %zu bytes, and 33 is the limit", atr.size);
        return ST_BAD_ATR;
    }
    store_atr(slot, atr);
    return ST_OK;
}

static enum status inquire_by_escape(void *slot, struct bytes command, struct buffer *reply)
{
    return slot_send_escape(slot, command, reply);
}

static enum status inquire_by_apdu(void *slot, struct bytes command, struct buffer *reply)
{
    return protocol_ask_reader(slot, command, reply);
}

static enum status build_atr(struct slot *slot, struct bytes from_reader)
{
    struct inquiry inquiry = {model_family(slot_link_info(slot)->model), inquire_by_escape,
                              inquire_by_apdu, slot};
    struct buffer atr = BUFFER_OF(ATR_MAX_SIZE);
    enum status status = inquiry_build_atr(&inquiry, from_reader, &atr);

    if (status == ST_OK)
        store_atr(slot, buffer_bytes(&atr));
    return status;
}

/* ST_BAD_ATR with an ATR stored means that this malformed one will do if no better comes. */
static enum status take_contactless_atr(struct slot *slot, struct bytes from_reader)
{
    enum atr_source source = slot_config(slot)->atr;
    struct atr parsed;
    enum atr_verdict verdict = atr_parse(from_reader, &parsed);
    bool fits = verdict != ATR_EMPTY && verdict != ATR_OVERSIZED;
    bool sound = source == ATR_READER ? fits : verdict == ATR_WELL_FORMED;

    if (verdict != ATR_WELL_FORMED) {
        counters_add_error(slot_counters(slot), ST_BAD_ATR);
        device_note_event(slot->channel->link, "an ATR of %zu bytes is %s", from_reader.size,
                          atr_verdict_text(verdict));
    }
    /* pcscd can use any ATR that has a proper TS and a T0. */
    if (sound || (fits && verdict != ATR_BAD_TS && from_reader.size >= 2))
        store_atr(slot, from_reader);
    if (sound && source != ATR_DRIVER)
        return ST_OK;

    enum status status = source == ATR_READER ? ST_UNSUPPORTED : build_atr(slot, from_reader);

    if (status == ST_OK && !sound)
        log_info(slot_link_info(slot)->label, "the reader's ATR was %s, so the driver built one",
                 atr_verdict_text(verdict));
    if (status_is_link_fault(status) && slot->card.atr_size > 0) {
        recovery_consider(&slot->channel->recovery, status);
        return ST_OK;
    }
    if (status == ST_OK || status == ST_NO_CARD || status_is_link_fault(status))
        return status;
    text_format(slot->card.atr_error, sizeof(slot->card.atr_error),
                "the reader's ATR is %s, and %s", atr_verdict_text(verdict),
                source == ATR_READER ? "\"atr = reader\" forbids building one"
                                     : "it gives no activation data to build one from");
    return sound ? ST_OK : ST_BAD_ATR;
}

static enum status activate(struct slot *slot, enum voltage voltage)
{
    struct ccid_command command = {.type = CCID_POWER_ON, .option = (uint8_t)voltage};
    uint32_t silence_ms = slot->role == ROLE_CONTACTLESS
                              ? config_power_timeout(slot_config(slot))
                              : slot_config(slot)->contact_power_timeout_ms;
    struct ccid_reply reply;

    slot->card = (struct card){.voltage = command.option, .untouched = true};
    atr_parse(NO_BYTES, &slot->card.parsed);

    enum status status = slot_exchange(slot, command, silence_ms, &reply);

    if (status != ST_OK)
        return status;
    slot->icc_status = CCID_CARD_ACTIVE;
    return slot->role == ROLE_CONTACTLESS ? take_contactless_atr(slot, reply.data)
                                          : take_contact_atr(slot, reply.data);
}

static bool is_failed_activation(enum status status)
{
    return status == ST_CARD_MUTE || status == ST_CARD_GARBLED || status == ST_REFUSED ||
           status == ST_BAD_ATR;
}

/* In libccid's and acsccid's order. A card whose ATR rules a class out gets one that it names. */
static enum status activate_by_class(struct slot *slot)
{
    static const enum voltage order[] = {VOLTAGE_5, VOLTAGE_1_8, VOLTAGE_3};
    const struct atr *atr = &slot->card.parsed;
    uint8_t untried = slot_link_info(slot)->descriptor.voltages & 0x07;
    enum status status = ST_CARD_MUTE;

    for (size_t i = 0; i < COUNT_OF(order); i++) {
        uint8_t bit = (uint8_t)(1U << (order[i] - VOLTAGE_5));

        if (!(untried & bit))
            continue;
        untried &= (uint8_t)~bit;
        status = activate(slot, order[i]);
        if (status == ST_OK && !(atr->classes & bit) && atr->classes & untried) {
            untried &= atr->classes;
            status = power_rest(slot);
            if (status != ST_OK)
                break;
        } else if (!is_failed_activation(status) || status == ST_BAD_ATR) {
            break;
        }
    }
    return status;
}

static enum status activate_cold(struct slot *slot)
{
    const struct ccid_descriptor *descriptor = &slot_link_info(slot)->descriptor;
    bool automatic = descriptor->features & (CCID_AUTO_VOLTAGE | CCID_AUTO_ACTIVATION);

    return automatic || (descriptor->voltages & 0x07) == 0 ? activate(slot, VOLTAGE_AUTO)
                                                           : activate_by_class(slot);
}

/* ISO 7816-3, 6.3.1: a warm reset makes such a card negotiable. */
static bool insists_on_impossible_rate(const struct slot *slot)
{
    const struct atr *atr = &slot->card.parsed;

    return atr->specific_mode && !atr->specific_mode_fixed && !atr->implicit_rate &&
           !ccid_offers_rate(&slot_link_info(slot)->descriptor, atr->rate);
}

static int tries_for(enum power_purpose purpose, enum status failure)
{
    if (purpose == POWER_FOR_ROUTINE_PROBE)
        return 1;
    return purpose == POWER_FOR_PROBE || failure == ST_BAD_ATR ? 2 : MAX_TRIES;
}

/* A card that is moving into the field or waking up often misses the first call. */
static enum status activate_patiently(struct slot *slot, enum power_purpose purpose, bool warm)
{
    enum status status = warm ? activate(slot, slot->card.voltage) : activate_cold(slot);
    instant limit = clock_in((int64_t)RETRY_GAP_MS * (MAX_TRIES - 1));

    for (int tries = 1;
         is_failed_activation(status) && tries < tries_for(purpose, status) && !clock_passed(limit);
         tries++) {
        status = channel_listen(slot->channel, clock_in(RETRY_GAP_MS));
        if (status == ST_OK && slot_has_card(slot) && slot_card_state(slot).doubt != DOUBT_NONE)
            status = slot_ask_status(slot);
        if (status == ST_OK || status == ST_BAD_REPLY)
            status = activate_cold(slot);
    }
    if (status == ST_BAD_ATR && slot->card.atr_size > 0)
        return ST_OK;
    if (status == ST_OK && insists_on_impossible_rate(slot))
        status = activate(slot, slot->card.voltage);
    return status;
}

/* What follows the historical bytes may be noise. */
static bool has_atr_of(const struct slot *slot, const struct card *card)
{
    return bytes_equal(bytes_head(slot_atr(slot), slot->card.parsed.size_before_tck),
                       (struct bytes){card->atr, card->parsed.size_before_tck});
}

/* A reader that never says "active" hides which resets are warm. A failure is no witness. */
static bool is_called_active(struct slot *slot)
{
    enum status status = slot_ask_status(slot);

    recovery_consider(&slot->channel->recovery, status);
    return status == ST_OK && slot->icc_status == CCID_CARD_ACTIVE;
}

/*
 * Whatever the status said, the last ATR may have been a warm one, which a warm reset restores.
 * ST_NO_CARD means another card. ST_CARD_MUTE means an ATR that changes at every reset.
 */
static enum status identify(struct slot *slot, const struct card *before)
{
    if (slot->role == ROLE_CONTACTLESS || activate(slot, slot->card.voltage) != ST_OK)
        return ST_NO_CARD;

    struct card warm = slot->card;

    if (has_atr_of(slot, before))
        return ST_OK;
    return activate(slot, warm.voltage) != ST_OK || has_atr_of(slot, &warm) ? ST_NO_CARD
                                                                            : ST_CARD_MUTE;
}

/* A phone, a warm reset or a program's command may each bring a new ATR for good reason. */
static bool should_repeat_atr(struct slot *slot, const struct card *before)
{
    return before->went_off || (slot->role == ROLE_SAM && before->untouched && before->cold &&
                                slot->card.cold && is_called_active(slot));
}

/* IFDHPowerICC passes a new ATR on, whereas otherwise pcscd goes on giving the old one. */
static enum status judge_atr(struct slot *slot, const struct card *before, bool for_pcscd)
{
    if (has_atr_of(slot, before) || (for_pcscd && !should_repeat_atr(slot, before)))
        return ST_OK;

    enum status status = identify(slot, before);

    if (status == ST_OK || (for_pcscd && status == ST_CARD_MUTE))
        return ST_OK;
    recovery_consider(&slot->channel->recovery, power_off(slot));
    /* A SAM that is still active has had only warm resets, whose ATR proves nothing. */
    return for_pcscd && is_called_active(slot) ? ST_OK : status;
}

static enum card_event event_of(enum status status, enum power_purpose purpose)
{
    if (status == ST_OK)
        return purpose <= POWER_FOR_PROTOCOL ? EVENT_POWERED : EVENT_PROBED;
    if (status == ST_BAD_ATR)
        return EVENT_ATR_UNUSABLE;
    /* After a fault of the reader's, pcscd would show a good card as mute. */
    return is_failed_activation(status) ? EVENT_POWER_FAILED : EVENT_SESSION_LOST;
}

enum status power_on(struct slot *slot, enum power_purpose purpose)
{
    bool warm = slot_is_powered(slot);
    /* Only a contact card answers a warm reset in a way of its own. */
    bool cold = slot->role == ROLE_CONTACTLESS || (!warm && slot->icc_status != CCID_CARD_ACTIVE);
    struct card before = slot->card;

    slot_handle(slot, EVENT_POWER_ENDING);

    enum status status = activate_patiently(slot, purpose, warm);

    slot->card.cold = cold;
    if (status == ST_OK && slot_card_state(slot).phase == CARD_UNPOWERED) {
        status = judge_atr(slot, &before, purpose == POWER_FOR_PCSCD);
        /* The call fails, as with the peers, and the next try is held to pcscd's ATR again. */
        if (status == ST_CARD_MUTE) {
            slot->card = before;
            slot->card.kept_power = false;
            return status;
        }
    }
    if (status == ST_BAD_ATR)
        log_error(slot_link_info(slot)->label, "%s", slot->card.atr_error);
    slot_handle(slot, event_of(status, purpose));
    if (status_is_link_fault(status) ||
        (purpose == POWER_FOR_PCSCD && slot->error == CCID_ERROR_HARDWARE))
        recovery_blame(&slot->channel->recovery, true);
    return status;
}

/* GetSlotStatus is the second witness. `cold` shows that the reader can say other than "active". */
static bool is_still_powered(struct slot *slot)
{
    return slot->role != ROLE_CONTACTLESS && slot->card.cold && slot->card.kept_power &&
           slot_card_state(slot).phase == CARD_UNPOWERED && is_called_active(slot);
}

enum status power_resume(struct slot *slot)
{
    if (!is_still_powered(slot))
        return power_on(slot, POWER_FOR_PROTOCOL);
    slot_handle(slot, EVENT_POWERED);
    return ST_OK;
}
