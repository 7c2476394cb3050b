/* What all operations on a slot have in common, and the ones that only look. */
#include "slot/internal.h"

enum {
    LAST_CALLS_MS = 30
};

const struct link_facts *slot_facts(const struct slot *slot)
{
    return &slot->channel->link->facts;
}

const struct config *slot_config(const struct slot *slot)
{
    return &slot->channel->config;
}

enum status slot_exchange(struct slot *slot, struct ccid_command command, uint32_t silence_ms,
                          struct ccid_reply *reply)
{
    command.slot = slot->index;

    enum status status = ccid_exchange(&slot->channel->ccid, command, silence_ms, reply);

    tracking_observe(slot, reply);
    return status;
}

enum status slot_require_card(struct slot *slot)
{
    enum status status = tracking_settle(slot);

    if (status != ST_OK)
        return status;
    return slot->card.present && !presence_in_gap(&slot->presence) ? ST_OK : ST_NO_CARD;
}

enum status slot_with_card(struct slot *slot, enum status (*work)(struct slot *, void *),
                           void *argument)
{
    struct channel *channel = slot->channel;
    unsigned arrivals = slot->arrivals;
    unsigned losses = slot->losses;

    channel->busy_slot = slot;

    enum status status = work(slot, argument);

    channel->busy_slot = NULL;
    channel->link->cutoff = NEVER;
    if (slot->losses == losses)
        return status;
    /* Whatever the work has noted since is about a card that is no longer there. */
    slot->card = (struct card){.present = slot->card.present};
    /* An answer from a card that then left is good. After a swap, either card may have given it. */
    if (status == ST_OK && slot->arrivals == arrivals)
        return ST_OK;
    if (status != ST_TIMEOUT)
        recovery_consider(channel, status_is_link_fault(status) ? status : ST_NO_CARD);
    return ST_NO_CARD;
}

enum status slot_run(struct slot *slot, enum status (*work)(struct slot *, void *), void *argument)
{
    enum status status = channel_enter(slot->channel);

    if (status != ST_OK)
        return status;
    status = slot_require_card(slot);
    if (status == ST_OK)
        status = slot_with_card(slot, work, argument);
    return channel_leave(slot->channel, status);
}

enum status slot_read_card(struct slot *slot, bool ask_reader, struct card *copy)
{
    enum status status = channel_enter(slot->channel);

    *copy = (struct card){0};
    if (status != ST_OK)
        return status == ST_UNREACHABLE && slot_facts(slot)->detachable ? ST_OK : status;
    if (ask_reader)
        status = tracking_check(slot);
    *copy = slot->card;
    return channel_leave(slot->channel, status);
}

enum status slot_read_string(struct slot *slot, enum link_string which, struct buffer *text)
{
    struct link *link = slot->channel->link;

    if (link->ops->read_string == NULL)
        return ST_OK;

    enum status status = channel_enter(slot->channel);

    if (status != ST_OK)
        return status;
    return channel_leave(slot->channel, link->ops->read_string(link, which, text));
}

void slot_prepare_removal(struct slot *slot)
{
    if (!atomic_exchange(&slot->removal_announced, false))
        return;
    presence_retire(&slot->presence);
    /*
     * If a client's call is still inside pcscd, the teardown falls to that client's thread, and
     * races with the hot-plug thread over pcscd's tables. So wait for the running call, and then
     * for those behind it, which now fail at once.
     */
    if (channel_enter(slot->channel) == ST_OK)
        channel_leave(slot->channel, ST_OK);
    clock_sleep(LAST_CALLS_MS);
}
