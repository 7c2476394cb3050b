#include "driver/slot/power.h"

#include "common/card/pps.h"
#include "driver/slot/activation.h"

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
    RETRY_FOR_MS = 450,
    MAX_TRIES = 1 + RETRY_FOR_MS / RETRY_GAP_MS,
    /* What acsccid allows, and so the longest that a card which works with both peers may take. */
    CONTACTLESS_TIMEOUT_MS = 10000,
    /* A reader that notifies without end does not hold up a reset for longer. */
    MAX_BACKLOG_WAITS = 8,
};

static uint8_t class_bit(enum voltage voltage)
{
    return (uint8_t)(1U << (voltage - 1));
}

static uint32_t power_timeout(const struct slot *slot)
{
    const struct config *config = slot_config(slot);
    uint32_t most = config->contact_power_timeout_ms;

    if (slot->role != ROLE_CONTACTLESS)
        return most;
    most = most < CONTACTLESS_TIMEOUT_MS ? most : CONTACTLESS_TIMEOUT_MS;
    return most > config->status_timeout_ms ? most : config->status_timeout_ms;
}

static enum status listen_for(struct slot *slot, instant deadline)
{
    enum status status = channel_listen(slot->channel, deadline);

    return status == ST_OK ? slot_confirm_card(slot) : status;
}

/* Only a powered card can be cleared of an old notification, so those must come before power ends.
 */
static enum status end_power(struct slot *slot)
{
    enum status status = ST_OK;

    for (int i = 0; i < MAX_BACKLOG_WAITS && status == ST_OK && slot_is_powered(slot); i++) {
        instant quiet = presence_life(&slot->presence).backlog_until;

        if (clock_passed(quiet) || !slot_is_notified(slot))
            break;
        status = listen_for(slot, quiet);
    }
    slot_handle(slot, EVENT_POWER_ENDING);
    return status;
}

static enum status send_power_off(struct slot *slot)
{
    struct ccid_reply reply;
    enum status status = slot_exchange(slot, (struct ccid_command){.type = CCID_POWER_OFF},
                                       slot_config(slot)->status_timeout_ms, &reply);

    slot->last_status = status == ST_OK ? CCID_CARD_INACTIVE : CCID_CARD_ACTIVE;
    return status;
}

enum status power_off(struct slot *slot)
{
    enum status status = end_power(slot);

    return status == ST_OK ? send_power_off(slot) : status;
}

enum status power_rest(struct slot *slot)
{
    enum status status = power_off(slot);

    clock_sleep(POWER_GAP_MS);
    return status;
}

enum status power_off_for_good(struct slot *slot)
{
    struct ccid_reply reply;

    return ccid_exchange(&slot->channel->ccid,
                         (struct ccid_command){.type = CCID_POWER_OFF, .slot = slot->index},
                         slot_config(slot)->status_timeout_ms, &reply);
}

/* Real cards have sloppy ATRs, so only one that cannot be passed on whole is refused. */
static enum status take_contact_atr(struct slot *slot, struct bytes atr)
{
    if (atr.size == 0)
        return ST_CARD_MUTE;
    if (atr.size > ATR_MAX_SIZE) {
        text_format(slot->card.atr_flaw, sizeof(slot->card.atr_flaw),
                    "the card's ATR has %zu bytes, and 33 is the limit", atr.size);
        return ST_BAD_ATR;
    }
    memcpy(slot->card.atr, atr.data, atr.size);
    slot->card.atr_size = atr.size;
    return ST_OK;
}

static enum status activate(struct slot *slot, enum voltage voltage, uint8_t *error)
{
    struct ccid_command command = {.type = CCID_POWER_ON, .option = (uint8_t)voltage};
    struct ccid_reply reply;

    /* Only a contact card answers a warm reset in a way of its own. */
    slot->card = (struct card){.voltage = command.option,
                               .cold = slot->last_status != CCID_CARD_ACTIVE ||
                                       slot->role == ROLE_CONTACTLESS,
                               .untouched = true};

    enum status status = slot_exchange(slot, command, power_timeout(slot), &reply);

    *error = reply.outcome == CCID_FAILED ? reply.error : 0;
    if (status != ST_OK)
        return status;
    slot->last_status = CCID_CARD_ACTIVE;
    return slot->role == ROLE_CONTACTLESS ? activation_settle_atr(slot, reply.data)
                                          : take_contact_atr(slot, reply.data);
}

static bool is_failed_activation(enum status status)
{
    return status == ST_CARD_MUTE || status == ST_CARD_GARBLED || status == ST_REFUSED ||
           status == ST_BAD_ATR;
}

/* In the order of libccid and acsccid. A card whose ATR rules the class out gets one that it names.
 */
static enum status activate_by_class(struct slot *slot, uint8_t *error)
{
    static const enum voltage order[] = {VOLTAGE_5, VOLTAGE_1_8, VOLTAGE_3};
    uint8_t untried = slot_facts(slot)->descriptor.voltages & 0x07;
    enum status status = ST_CARD_MUTE;

    for (size_t i = 0; i < COUNT_OF(order); i++) {
        uint8_t bit = class_bit(order[i]);
        struct atr atr;

        if (!(untried & bit))
            continue;
        untried &= (uint8_t)~bit;
        status = activate(slot, order[i], error);
        atr_parse(slot_atr(slot), &atr);
        if (status == ST_OK && !(atr.classes & bit) && atr.classes & untried) {
            untried &= atr.classes;
            status = power_rest(slot);
            if (status != ST_OK)
                break;
        } else if (!is_failed_activation(status) || status == ST_BAD_ATR) {
            break;
        }
    }
    return status;
}

static enum status activate_cold(struct slot *slot, uint8_t *error)
{
    const struct ccid_descriptor *descriptor = &slot_facts(slot)->descriptor;
    bool automatic = descriptor->features & (CCID_AUTO_VOLTAGE | CCID_AUTO_ACTIVATION);

    return automatic || (descriptor->voltages & 0x07) == 0 ? activate(slot, VOLTAGE_AUTO, error)
                                                           : activate_by_class(slot, error);
}

/* ISO 7816-3, 6.3.1: a warm reset makes such a card negotiable. */
static bool insists_on_impossible_rate(const struct slot *slot)
{
    const struct ccid_descriptor *descriptor = &slot_facts(slot)->descriptor;
    struct atr atr;

    atr_parse(slot_atr(slot), &atr);
    return atr.specific_mode && !atr.specific_mode_fixed && !atr.implicit_rate &&
           !rate_fits(atr.rate, descriptor->clock_khz, descriptor->max_rate);
}

static int tries_for(enum power_purpose purpose, enum status failure)
{
    if (purpose == POWER_FOR_ROUTINE_PROBE)
        return 1;
    return purpose == POWER_FOR_PROBE || failure == ST_BAD_ATR ? 2 : MAX_TRIES;
}

/* A card that is moving into the field or waking up often misses the first call. */
static enum status activate_patiently(struct slot *slot, enum power_purpose purpose, bool warm,
                                      uint8_t *error)
{
    enum status status =
        warm ? activate(slot, slot->card.voltage, error) : activate_cold(slot, error);
    instant limit = clock_in(RETRY_FOR_MS);

    for (int tries = 1;
         is_failed_activation(status) && tries < tries_for(purpose, status) && !clock_passed(limit);
         tries++) {
        status = listen_for(slot, clock_in(RETRY_GAP_MS));
        if (status == ST_OK)
            status = activate_cold(slot, error);
    }
    if (status == ST_OK && insists_on_impossible_rate(slot))
        status = activate(slot, slot->card.voltage, error);
    return status;
}

/*
 * A phone, or a card that a program has reconfigured, gives a new ATR for good reason. So does a
 * successor, which is told by its notification. ST_NO_CARD if the card must be shown as a new one.
 */
static enum status judge_new_atr(struct slot *slot, const struct card *before,
                                 enum power_purpose purpose)
{
    if (!before->cold || !slot->card.cold ||
        bytes_equal(slot_atr(slot), (struct bytes){before->atr, before->atr_size}))
        return ST_OK;
    /* Outside IFDHPowerICC, pcscd would go on giving programs the old ATR. */
    if (purpose == POWER_FOR_PCSCD && slot_is_notified(slot))
        return listen_for(slot, clock_in(slot_facts(slot)->notification_lag_ms));
    if (purpose == POWER_FOR_PCSCD && !before->untouched)
        return ST_OK;

    enum status status = send_power_off(slot);

    return status == ST_OK ? ST_NO_CARD : status;
}

static enum life_event event_of(enum status status, enum power_purpose purpose)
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
    enum status status = end_power(slot);
    bool known = slot_state(slot) == CARD_UNPOWERED;
    struct card before = slot->card;
    uint8_t error = 0;

    if (status == ST_OK)
        status = activate_patiently(slot, purpose, warm, &error);
    if (status == ST_OK && known)
        status = judge_new_atr(slot, &before, purpose);
    if (status == ST_OK && slot_state(slot) == CARD_ABSENT)
        status = ST_NO_CARD;
    if (status == ST_BAD_ATR)
        log_error(slot_facts(slot)->label, "%s", slot->card.atr_flaw);
    slot_handle(slot, event_of(status, purpose));
    if (purpose == POWER_FOR_PCSCD &&
        (status_is_link_fault(status) || error == CCID_ERROR_HARDWARE))
        recovery_blame(&slot->channel->recovery, 1);
    return status;
}
