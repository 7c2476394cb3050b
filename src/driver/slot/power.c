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
    /* A phone can take some 300 ms to wake, and a client of the WalletMate II waits so. */
    RETRY_GAP_MS = 45,
    MAX_TRIES = 11,
};

enum status power_off(struct slot *slot)
{
    struct ccid_reply reply;

    slot_handle(slot, EVENT_POWER_ENDING);

    enum status status = slot_exchange(slot, (struct ccid_command){.type = CCID_POWER_OFF},
                                       config_power_timeout(slot_config(slot)), &reply);

    /* The next reset of a card that is still on is a warm one, whose ATR may differ. */
    if (status != ST_OK || reply.card == CCID_CARD_ACTIVE)
        slot->card.untouched = false;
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

/* With "atr = reader" any ATR that fits is passed on. Otherwise a malformed one is built anew. */
static bool is_good_enough(enum atr_source source, enum atr_verdict verdict)
{
    if (source == ATR_READER)
        return verdict != ATR_EMPTY && verdict != ATR_OVERSIZED;
    return verdict == ATR_WELL_FORMED;
}

/* pcscd can use any ATR that fits, and has a proper TS and a T0. */
static bool is_usable(struct bytes atr, enum atr_verdict verdict)
{
    return atr.size >= 2 && verdict != ATR_OVERSIZED && verdict != ATR_BAD_TS;
}

static enum status refuse_atr(struct slot *slot, enum atr_verdict verdict, const char *obstacle)
{
    text_format(slot->card.atr_error, sizeof(slot->card.atr_error),
                "the reader's ATR is %s, and %s", atr_verdict_text(verdict), obstacle);
    return ST_BAD_ATR;
}

/* A malformed ATR that pcscd can use is stored even on failure, in case no better one comes. */
static enum status take_contactless_atr(struct slot *slot, struct bytes from_reader)
{
    enum atr_source source = slot_config(slot)->atr;
    struct atr parsed;
    enum atr_verdict verdict = atr_parse(from_reader, &parsed);
    bool good = is_good_enough(source, verdict);

    if (verdict != ATR_WELL_FORMED) {
        counters_add_error(slot_counters(slot), ST_BAD_ATR);
        device_note_event(slot->channel->link, "an ATR of %zu bytes is %s", from_reader.size,
                          atr_verdict_text(verdict));
    }
    if (good || is_usable(from_reader, verdict))
        store_atr(slot, from_reader);
    if (good && source != ATR_DRIVER)
        return ST_OK;
    if (source == ATR_READER)
        return refuse_atr(slot, verdict, "\"atr = reader\" forbids building one");

    enum status status = build_atr(slot, from_reader);

    if (status == ST_OK && !good)
        log_info(slot_link_info(slot)->label, "the reader's ATR was %s, so the driver built one",
                 atr_verdict_text(verdict));
    if (status_is_link_fault(status) && slot->card.atr_size > 0) {
        recovery_consider(&slot->channel->recovery, status);
        return ST_OK;
    }
    if (status == ST_OK || status == ST_NO_CARD || status_is_link_fault(status))
        return status;
    if (good)
        return ST_OK;
    return refuse_atr(slot, verdict, "it gives no activation data to build one from");
}

static enum status activate(struct slot *slot, enum voltage voltage)
{
    struct ccid_command command = {.type = CCID_POWER_ON, .option = (uint8_t)voltage};
    uint32_t silence_ms = slot->role == ROLE_CONTACTLESS
                              ? config_power_timeout(slot_config(slot))
                              : slot_config(slot)->contact_power_timeout_ms;
    struct ccid_reply reply;

    slot->card = (struct card){.voltage = command.option};
    atr_parse(NO_BYTES, &slot->card.parsed);

    enum status status = slot_exchange(slot, command, silence_ms, &reply);

    if (status != ST_OK)
        return status;
    if (slot->role == ROLE_CONTACTLESS)
        return take_contactless_atr(slot, reply.data);
    return take_contact_atr(slot, reply.data);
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

    if (automatic || (descriptor->voltages & 0x07) == 0)
        return activate(slot, VOLTAGE_AUTO);
    return activate_by_class(slot);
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
    enum status status = ST_OK;

    if (warm)
        status = activate(slot, slot->card.voltage);
    else
        status = activate_cold(slot);

    instant limit = clock_in((int64_t)RETRY_GAP_MS * (MAX_TRIES - 1));

    for (int tries = 1;
         is_failed_activation(status) && tries < tries_for(purpose, status) && !clock_passed(limit);
         tries++) {
        status = channel_listen(slot->channel, clock_in(RETRY_GAP_MS));
        if (status == ST_OK && slot_has_card(slot) && slot_needs_check(slot))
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

/* The earlier ATR of a contact card may have been a warm one, which a warm reset brings back. */
static bool repeats_atr(struct slot *slot, const struct card *before)
{
    if (has_atr_of(slot, before))
        return true;
    if (slot->role == ROLE_CONTACTLESS)
        return false;

    enum status status = activate(slot, slot->card.voltage);

    recovery_consider(&slot->channel->recovery, status);
    return status == ST_OK && has_atr_of(slot, before);
}

/*
 * Only IFDHPowerICC can give pcscd a new ATR, and a phone, a warm reset or a program's command may
 * each bring one for good reason. But nothing else reveals the swap of a SAM, so a SAM must repeat
 * its ATR where none of these explains a change.
 */
static bool must_repeat_atr(struct slot *slot, enum power_purpose purpose)
{
    enum card_phase phase = slot_card_state(slot).phase;

    if (phase != CARD_POWERED && phase != CARD_UNPOWERED)
        return false;
    if (purpose != POWER_FOR_PCSCD)
        return true;
    if (slot->role != ROLE_SAM)
        return false;
    return slot->card.found_off || (phase == CARD_UNPOWERED && slot->card.untouched);
}

static void note_outcome(struct slot *slot, enum status status, enum power_purpose purpose)
{
    /* The driver probes a card that has had power only if the reader has notified its removal. */
    enum removal if_mute = purpose == POWER_FOR_PROBE ? REMOVAL_NOTIFIED : REMOVAL_NO_ATR;

    if (status == ST_OK && (purpose == POWER_FOR_PCSCD || purpose == POWER_FOR_PROTOCOL)) {
        slot_handle(slot, EVENT_POWERED);
    } else if (status == ST_OK) {
        slot_handle_with_reason(slot, EVENT_PROBED, REMOVAL_NO_LONGER_MUTE);
    } else if (status == ST_BAD_ATR) {
        /* Outside a socket, pcscd's own power-up follows a probe, and would log it again. */
        if (purpose != POWER_FOR_PROBE || slot->role == ROLE_SAM)
            log_error(slot_link_info(slot)->label, "%s", slot->card.atr_error);
        slot_handle_with_reason(slot, EVENT_ATR_UNUSABLE, REMOVAL_NO_ATR);
    } else if (is_failed_activation(status)) {
        slot_handle_with_reason(slot, EVENT_POWER_FAILED, if_mute);
    } else {
        /* After a fault of the reader's, pcscd would show a good card as mute. */
        slot_end_session(slot, REMOVAL_READER_FAULT);
    }
}

enum status power_on(struct slot *slot, enum power_purpose purpose)
{
    bool warm = slot_is_powered(slot);
    bool compare = must_repeat_atr(slot, purpose);
    struct card before = slot->card;

    slot_handle(slot, EVENT_POWER_ENDING);

    enum status status = activate_patiently(slot, purpose, warm);

    slot->card.untouched = !warm;
    if (status == ST_OK && compare && !repeats_atr(slot, &before)) {
        recovery_consider(&slot->channel->recovery, power_off(slot));
        slot_end_session(slot, REMOVAL_OTHER_ATR);
        return ST_NO_CARD;
    }
    note_outcome(slot, status, purpose);
    if (status_is_link_fault(status) ||
        (purpose == POWER_FOR_PCSCD && slot->error == CCID_ERROR_HARDWARE))
        recovery_blame(&slot->channel->recovery, true);
    return status;
}
