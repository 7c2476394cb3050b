/*
 * Whether a slot holds a card. Notifications are acted on at once, but no single word of the
 * reader's is final: whatever a later reply does not confirm is checked with GetSlotStatus.
 */
#include "slot/internal.h"

enum {
    CONFIRM_MS = 100,
    POLL_MS = 250,
    EMPTY_SOCKET_POLL_MS = 2000,
    /* A reply can overtake an announcement by one interval of the interrupt pipe. */
    ANNOUNCEMENT_LAG_MS = 300,
    /* A reply that is on its way when the card leaves is still worth having. */
    REPLY_GRACE_MS = 250,
};

static void doubt(struct slot *slot)
{
    slot->doubted = true;
    slot->check_at = earlier(slot->check_at, clock_in(CONFIRM_MS));
}

/* Zero: never. */
static int poll_interval_ms(const struct slot *slot)
{
    const struct link_facts *facts = slot_facts(slot);

    if (slot->role != ROLE_SAM)
        return facts->announced_slots & 1U << slot->index ? facts->heartbeat_ms : POLL_MS;
    return slot->card.present || slot->withdrawn || facts->sleeps_when_idle ? 0
                                                                            : EMPTY_SOCKET_POLL_MS;
}

static void trust(struct slot *slot)
{
    int interval = poll_interval_ms(slot);

    slot->doubted = slot->card.may_be_swapped = false;
    slot->check_at = interval > 0 ? clock_in(interval) : NEVER;
}

static void gain_card(struct slot *slot)
{
    slot->card.present = true;
    slot->arrivals++;
    presence_card_arrived(&slot->presence);
}

void tracking_lose_card(struct slot *slot)
{
    struct link *link = slot->channel->link;
    bool had_card = slot->card.present;
    bool had_users = slot->card.connected;

    slot->card = (struct card){0};
    doubt(slot);
    if (!had_card)
        return;
    slot->losses++;
    if (had_users)
        presence_await_stragglers(&slot->presence);
    presence_card_lost(&slot->presence);
    if (slot->channel->busy_slot == slot)
        link->cutoff = earlier(link->cutoff, clock_in(REPLY_GRACE_MS));
}

/* The card was found by asking, and this may be the reader saying so rather than a new card. */
static bool may_be_late_announcement(const struct slot *slot)
{
    const struct card *card = &slot->card;
    bool mid_transmit = slot->channel->busy_slot == slot && slot->channel->transmitting;

    /* A check can vouch for a card only while it is powered: a new one would not be. */
    return !clock_passed(card->announcement_due_by) && !mid_transmit &&
           (card->powered || card->cold_atr_size == 0);
}

void tracking_notified(void *channel, unsigned index, bool present, bool changed)
{
    struct slot *slot = &((struct channel *)channel)->slots[index];

    if (!changed && present == slot->card.present)
        return;
    slot->announcements++;
    if (changed && present && slot->card.present && may_be_late_announcement(slot)) {
        slot->card.announcement_due_by = 0;
        slot->card.may_be_swapped = true;
        doubt(slot);
        return;
    }
    if (changed)
        tracking_lose_card(slot);
    doubt(slot);
    /* While the channel is not up, the probe that ends the recovery finds the card. */
    if (changed && present && slot->role != ROLE_SAM && slot->channel->health == HEALTH_UP)
        gain_card(slot);
}

static bool fits(const struct card *card, enum ccid_card seen)
{
    if (!card->present)
        return seen == CCID_CARD_ABSENT;
    return seen == CCID_CARD_ACTIVE || (seen == CCID_CARD_INACTIVE && !card->powered);
}

void tracking_observe(struct slot *slot, const struct ccid_reply *reply)
{
    bool empty_socket = slot->role == ROLE_SAM && !slot->card.present;

    if (reply->type == 0 || empty_socket)
        return;
    if (reply->outcome == CCID_FAILED && reply->card == CCID_CARD_ABSENT &&
        reply->type != CCID_ESCAPE_REPLY)
        tracking_lose_card(slot);
    else if (!fits(&slot->card, reply->card))
        doubt(slot);
    /* The first answer from a newly powered card is the best confirmation there is. */
    else if (reply->type == CCID_DATA_BLOCK && reply->outcome == CCID_DONE && slot->card.present &&
             !slot->card.powered && !slot->card.may_be_swapped)
        trust(slot);
}

enum status tracking_ask(struct slot *slot, struct sighting *sighting)
{
    struct ccid_command command = {.type = CCID_GET_SLOT_STATUS, .slot = slot->index};
    struct ccid_reply reply;

    sighting->announcements = slot->announcements;

    enum status status =
        ccid_exchange(&slot->channel->ccid, command, slot_config(slot)->status_timeout_ms, &reply);

    sighting->card = reply.card;
    /* Some readers fail the question when the slot is empty or its card mute, and still answer it.
     */
    if (status == ST_NO_CARD || status == ST_CARD_MUTE)
        return ST_OK;
    return status == ST_REFUSED || status == ST_CARD_GARBLED ? ST_BAD_REPLY : status;
}

static enum status try_socket(struct slot *slot)
{
    enum status status = slot->withdrawn ? ST_NO_CARD : power_on(slot);

    if (status == ST_OK) {
        slot->card.pristine = true;
        gain_card(slot);
    }
    return status_is_link_fault(status) ? status : ST_OK;
}

enum status tracking_adopt(struct slot *slot, struct sighting sighting)
{
    enum status status = ST_OK;
    bool overtaken = sighting.announcements != slot->announcements;
    bool confirmed = !overtaken && fits(&slot->card, sighting.card);

    if (!confirmed && !overtaken) {
        tracking_lose_card(slot);
        if (sighting.card != CCID_CARD_ABSENT && slot->role == ROLE_SAM) {
            status = try_socket(slot);
            confirmed = true;
        } else if (sighting.card != CCID_CARD_ABSENT) {
            gain_card(slot);
        }
        slot->card.announcement_due_by = clock_in(ANNOUNCEMENT_LAG_MS);
    }
    if (confirmed) {
        trust(slot);
    } else {
        slot->check_at = NEVER;
        doubt(slot);
    }
    return status;
}

enum status tracking_check(struct slot *slot)
{
    struct sighting sighting;
    enum status status = tracking_ask(slot, &sighting);

    return status == ST_OK ? tracking_adopt(slot, sighting) : status;
}

enum status tracking_settle(struct slot *slot)
{
    return slot->doubted && slot->card.powered ? tracking_check(slot) : ST_OK;
}
