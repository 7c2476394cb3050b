/* Powering a card, and getting an ATR that is worth passing on. */
#include "slot/internal.h"

#include "card/pps.h"

#include <string.h>

enum voltage {
    VOLTAGE_AUTO,
    VOLTAGE_5,
    VOLTAGE_3,
    VOLTAGE_1_8,
};

enum {
    /* ISO 7816-3, 6.2.4: the least time between deactivation and the next activation. */
    POWER_GAP_MS = 10
};

static uint8_t class_bit(enum voltage voltage)
{
    return (uint8_t)(1U << (voltage - 1));
}

static uint32_t power_timeout(const struct slot *slot)
{
    const struct config *config = slot_config(slot);

    return slot->role == ROLE_CONTACTLESS ? config->status_timeout_ms
                                          : config->contact_power_timeout_ms;
}

enum status power_off(struct slot *slot)
{
    struct ccid_reply reply;

    slot->card.powered = slot->card.pristine = slot->card.negotiated = false;
    return slot_exchange(slot, (struct ccid_command){.type = CCID_POWER_OFF},
                         slot_config(slot)->status_timeout_ms, &reply);
}

static enum status rest(struct slot *slot)
{
    enum status status = power_off(slot);

    clock_sleep(POWER_GAP_MS);
    return status;
}

/* Real cards have sloppy ATRs, so only one that cannot be passed on whole is refused. */
static enum status take_contact_atr(struct slot *slot, struct bytes atr)
{
    if (atr.size == 0)
        return ST_CARD_MUTE;
    if (atr.size > ATR_MAX_SIZE) {
        log_error(channel_label(slot->channel), "the card's ATR has %zu bytes, and 33 is the limit",
                  atr.size);
        return ST_BAD_ATR;
    }
    memcpy(slot->card.atr, atr.data, atr.size);
    slot->card.atr_size = atr.size;
    return ST_OK;
}

static enum status activate(struct slot *slot, enum voltage voltage)
{
    struct ccid_command command = {.type = CCID_POWER_ON, .option = (uint8_t)voltage};
    struct card *card = &slot->card;
    struct ccid_reply reply;

    card->powered = card->pristine = card->negotiated = false;
    card->voltage = command.option;

    enum status status = slot_exchange(slot, command, power_timeout(slot), &reply);

    if (status != ST_OK)
        return status;
    card->powered = true;
    status = slot->role == ROLE_CONTACTLESS ? activation_settle_atr(slot, reply.data)
                                            : take_contact_atr(slot, reply.data);
    card->powered &= status == ST_OK;
    return status;
}

static bool worth_another_try(enum status status)
{
    return status == ST_CARD_MUTE || status == ST_CARD_GARBLED || status == ST_REFUSED;
}

/* A class A card survives 1.8 V, but not the other way round. */
static enum status activate_lowest_class(struct slot *slot)
{
    uint8_t untried = slot_facts(slot)->descriptor.voltages & 0x07;
    enum status status = ST_CARD_MUTE;

    for (enum voltage voltage = VOLTAGE_1_8; voltage > VOLTAGE_AUTO; voltage--) {
        struct atr atr;

        if (!(untried & class_bit(voltage)))
            continue;
        untried &= (uint8_t)~class_bit(voltage);
        status = activate(slot, voltage);
        atr_parse(card_atr(&slot->card), &atr);

        bool wants_more = !(atr.classes & class_bit(voltage)) && (atr.classes & untried);

        if (untried == 0 || (status == ST_OK ? !wants_more : !worth_another_try(status)))
            break;
        status = rest(slot);
        if (status != ST_OK)
            break;
    }
    return status;
}

static enum status activate_cold(struct slot *slot)
{
    const struct ccid_descriptor *descriptor = &slot_facts(slot)->descriptor;

    if (descriptor->features & (CCID_AUTO_VOLTAGE | CCID_AUTO_ACTIVATION) ||
        (descriptor->voltages & 0x07) == 0)
        return activate(slot, VOLTAGE_AUTO);
    /* A field has no voltage class. 5 V is what these readers are known to accept. */
    if (slot->role == ROLE_CONTACTLESS && descriptor->voltages & class_bit(VOLTAGE_5))
        return activate(slot, VOLTAGE_5);
    return activate_lowest_class(slot);
}

/* ISO 7816-3, 6.3.1: a warm reset makes such a card negotiable. */
static bool insists_on_impossible_rate(const struct slot *slot)
{
    const struct ccid_descriptor *descriptor = &slot_facts(slot)->descriptor;
    struct atr atr;

    atr_parse(card_atr(&slot->card), &atr);
    return atr.specific_mode && !atr.specific_mode_fixed && !atr.implicit_rate &&
           !rate_fits(atr.rate, descriptor->clock_khz, descriptor->max_rate);
}

/* A SAM socket announces no swap, and any other slot's announcement may have been lost. */
static enum status recognise(struct slot *slot)
{
    struct card *card = &slot->card;

    if (card->cold_atr_size == 0) {
        memcpy(card->cold_atr, card->atr, card->atr_size);
        card->cold_atr_size = card->atr_size;
    }
    if (bytes_equal(card_atr(card), (struct bytes){card->cold_atr, card->cold_atr_size}))
        return ST_OK;
    tracking_lose_card(slot);
    return ST_NO_CARD;
}

enum status power_on(struct slot *slot)
{
    bool warm = slot->card.powered;
    enum status status = warm ? activate(slot, slot->card.voltage) : activate_cold(slot);
    /* A card that is still moving into the field often misses the first call. */
    bool missed = slot->role == ROLE_CONTACTLESS && status == ST_CARD_MUTE;

    if (missed || (status == ST_OK && insists_on_impossible_rate(slot)))
        status = activate(slot, slot->card.voltage);
    /* Only a contact card may answer a warm reset differently. */
    return status == ST_OK && (!warm || slot->role == ROLE_CONTACTLESS) ? recognise(slot) : status;
}

enum status power_cycle(struct slot *slot)
{
    enum status status = rest(slot);

    return status == ST_OK ? power_on(slot) : status;
}

static enum status power_up_work(struct slot *slot, void *atr)
{
    enum status status = slot->card.pristine ? ST_OK : power_on(slot);
    bool empty_socket = slot->role == ROLE_SAM && worth_another_try(status);

    slot->card.pristine = false;
    put(atr, card_atr(&slot->card));
    /* Otherwise pcscd would show a good card as mute until it is tapped again. */
    if (status_is_link_fault(status) || empty_socket) {
        recovery_consider(slot->channel, status);
        tracking_lose_card(slot);
    }
    return status;
}

enum status slot_power_up(struct slot *slot, struct buffer *atr)
{
    return slot_run(slot, power_up_work, atr);
}

static enum status power_down_work(struct slot *slot, void *unused)
{
    (void)unused;
    return power_off(slot);
}

enum status slot_power_down(struct slot *slot)
{
    enum status status = slot_run(slot, power_down_work, NULL);

    return status == ST_NO_CARD ? ST_OK : status;
}

enum status slot_withdraw(struct slot *slot, bool withdrawn)
{
    enum status status = channel_enter(slot->channel);

    if (status != ST_OK)
        return status;
    slot->withdrawn = withdrawn;
    if (withdrawn) {
        status = rest(slot);
        tracking_lose_card(slot);
    } else {
        status = tracking_check(slot);
    }
    return channel_leave(slot->channel, status == ST_NO_CARD ? ST_OK : status);
}
