#include "acsctl/blocks/purse.h"

#include "acsctl/memory/classic.h"
#include "common/base/clock.h"

#include <inttypes.h>

enum {
    /* The first byte of the data of the readers' command for value blocks. */
    INCREMENT = 0x01,
    DECREMENT = 0x02,
    RESTORE = 0x03,
    /* Long enough for the driver to revive a reader, and for a hand to bring the card back. */
    RETURN_WAIT_MS = 2000,
    RETURN_POLL_MS = 100,
    READ_ATTEMPTS = 2,
};

/* A change that has been checked, and is ready to be sent. */
struct plan {
    const struct purse_change *change;
    uint8_t before[CLASSIC_BLOCK_SIZE];
    struct value_block wanted;
    /* The card does not work the value out, but is given the whole block. */
    bool is_plain_write;
};

static bool load_data_block(struct tag *tag, size_t block)
{
    if (tag->kind != &classic_kind)
        return tag_fail(tag, BAD_TAG,
                        "only a MIFARE Classic has value blocks, and not this card: %s", tag->name);
    if (tag->opening != TAG_OPEN)
        return false;

    size_t count = tag->memory_size / CLASSIC_BLOCK_SIZE;

    if (block >= count)
        return tag_fail(tag, BAD_INPUT, "there is no block %zu: this %s ends with block %zu", block,
                        tag->name, count - 1);

    enum block_role role = tag_block_role(tag, block);

    if (role != BLOCK_USER_MEMORY)
        return tag_fail(tag, REFUSED, "block %zu can be no value block, since it holds %s", block,
                        block_role_text(role));
    return tag_load_block(tag, block);
}

bool purse_read(struct tag *tag, size_t block, struct value_block *purse)
{
    if (!load_data_block(tag, block))
        return false;
    if (!value_block_parse(tag_block(tag, block), purse))
        return tag_fail(tag, BAD_TAG, "block %zu is no value block; `acsctl value set` makes one",
                        block);
    return true;
}

static bool plan_sum(struct tag *tag, struct plan *plan)
{
    const struct purse_change *change = plan->change;
    bool adds = change->operation == PURSE_ADD;

    if (!purse_read(tag, change->block, &plan->wanted))
        return false;

    int32_t held = plan->wanted.value;
    int64_t sum = adds ? (int64_t)held + change->amount : (int64_t)held - change->amount;

    if (sum > INT32_MAX || sum < INT32_MIN)
        return tag_fail(tag, REFUSED,
                        "block %zu holds %" PRId32 ", and %" PRId64 " would overflow it",
                        change->block, held, sum);
    if (!adds && sum < 0 && !change->force)
        return tag_fail(tag, REFUSED,
                        "block %zu holds only %" PRId32 "; add --force to take it down to %" PRId64,
                        change->block, held, sum);
    plan->wanted.value = (int32_t)sum;
    return classic_open_for(tag, change->block, adds ? RIGHT_TO_INCREMENT : RIGHT_TO_DECREMENT);
}

/* A value block keeps its address. A new one gets its own number, as from the readers. */
static bool plan_overwriting(struct tag *tag, struct plan *plan, int32_t value)
{
    static const uint8_t blank[CLASSIC_BLOCK_SIZE];
    size_t block = plan->change->block;

    if (!load_data_block(tag, block))
        return false;

    bool has_value = value_block_parse(tag_block(tag, block), &plan->wanted);

    if (!has_value && !bytes_equal(tag_block(tag, block), BYTES_OF(blank)) && !plan->change->force)
        return tag_fail(tag, REFUSED,
                        "block %zu is no value block, and holds other data; add --force to "
                        "overwrite that",
                        block);
    if (!has_value)
        plan->wanted.address = (uint8_t)block;
    plan->wanted.value = value;
    return true;
}

static bool plan_set(struct tag *tag, struct plan *plan)
{
    if (!plan_overwriting(tag, plan, plan->change->amount))
        return false;
    plan->is_plain_write = true;
    return classic_open_for(tag, plan->change->block, RIGHT_TO_WRITE);
}

/* The card copies within a sector, even to a block that no key may write. Otherwise acsctl does. */
static bool plan_copy(struct tag *tag, struct plan *plan)
{
    size_t source = plan->change->source;
    size_t target = plan->change->block;
    struct value_block original;

    if (!purse_read(tag, source, &original) || !plan_overwriting(tag, plan, original.value))
        return false;

    const uint8_t *trailer = classic_load_trailer(tag, sector_of(target));

    if (trailer == NULL)
        return false;
    plan->wanted = original;
    plan->is_plain_write = sector_of(source) != sector_of(target) ||
                           !block_allows_any_key(trailer, source, RIGHT_TO_DECREMENT) ||
                           !block_allows_any_key(trailer, target, RIGHT_TO_DECREMENT);
    return classic_open_for(tag, target,
                            plan->is_plain_write ? RIGHT_TO_WRITE : RIGHT_TO_DECREMENT);
}

/* Leaves the sector open with a key that may make the change. */
static bool make_plan(struct tag *tag, struct plan *plan)
{
    switch (plan->change->operation) {
    case PURSE_SET:
        return plan_set(tag, plan);
    case PURSE_COPY:
        return plan_copy(tag, plan);
    default:
        return plan_sum(tag, plan);
    }
}

static bool send_value_command(struct tag *tag, const struct purse_change *change)
{
    struct buffer data = BUFFER_OF(5);
    size_t source = change->block;

    if (change->operation == PURSE_COPY) {
        source = change->source;
        put(&data, BYTES(RESTORE, (uint8_t)change->block));
    } else {
        put_u8(&data, change->operation == PURSE_ADD ? INCREMENT : DECREMENT);
        put_be32(&data, (uint32_t)change->amount);
    }
    if (tag_command_with(tag, BYTES(0xFF, 0xD7, 0x00, (uint8_t)source), buffer_bytes(&data)))
        return true;
    tag_revive(tag);
    return false;
}

/* Whether the card has confirmed the change. */
static bool send_once(struct tag *tag, const struct plan *plan)
{
    struct buffer content = BUFFER_OF(CLASSIC_BLOCK_SIZE);

    tag_forget(tag, plan->change->block * CLASSIC_BLOCK_SIZE, CLASSIC_BLOCK_SIZE);
    if (!plan->is_plain_write)
        return send_value_command(tag, plan->change);
    value_block_put(&content, plan->wanted);
    return classic_kind.store(tag, plan->change->block, buffer_bytes(&content));
}

/* True if the first card that answers has the same UID. */
static bool await_return(struct tag *tag)
{
    instant deadline = clock_in(RETURN_WAIT_MS);

    while (!tag->port->reset(tag->port->context, IGNORED)) {
        if (clock_passed(deadline))
            return false;
        clock_sleep(RETURN_POLL_MS);
    }
    tag->lost = false;
    tag_revive(tag);
    return !tag->lost;
}

/* A card that is still busy with the change misses the first question too. */
static bool read_after_failure(struct tag *tag, size_t block)
{
    for (int attempt = 0; attempt < READ_ATTEMPTS; attempt++) {
        if (tag->lost && !await_return(tag))
            return false;
        if (tag_load_block(tag, block))
            return true;
    }
    return false;
}

/* The block has been read after the change. `reply` tells what came of that. */
static enum purse_outcome judge(struct tag *tag, const struct plan *plan, const char *reply)
{
    size_t block = plan->change->block;
    struct bytes held = tag_block(tag, block);
    struct value_block purse;

    if (value_block_parse(held, &purse) && purse.value == plan->wanted.value)
        return PURSE_CHANGED;
    if (bytes_equal(held, BYTES_OF(plan->before))) {
        tag_fail(tag, READER_FAILED, "%s; the change did not take, and block %zu is as it was",
                 reply, block);
        return PURSE_UNCHANGED;
    }
    tag_fail(tag, OUTCOME_UNKNOWN,
             "%s; block %zu now holds %s, which is neither the old value nor the new one", reply,
             block, HEX(held));
    return PURSE_UNKNOWN;
}

static enum purse_outcome settle_confirmed(struct tag *tag, const struct plan *plan)
{
    if (tag_load_block(tag, plan->change->block))
        return judge(tag, plan, "the reader reported success");
    tag_warn(tag, "the card confirmed the change, but it could not be read back: %s",
             tag->error.text);
    return PURSE_CHANGED;
}

/* Neither a lost reply nor a failure proves that the card has not made the change. */
static enum purse_outcome settle_unconfirmed(struct tag *tag, const struct plan *plan)
{
    size_t block = plan->change->block;
    struct error failure = tag->error;

    if (!read_after_failure(tag, block)) {
        error_set(&tag->error, OUTCOME_UNKNOWN,
                  "%s; acsctl does not know whether the change took: if it did, `acsctl value get "
                  "%zu` gives %" PRId32,
                  failure.text, block, plan->wanted.value);
        return PURSE_UNKNOWN;
    }

    enum purse_outcome outcome = judge(tag, plan, failure.text);

    if (outcome == PURSE_CHANGED)
        tag_warn(tag, "%s; the change took all the same, as reading the value shows", failure.text);
    return outcome;
}

bool purse_change(struct tag *tag, const struct purse_change *change, struct purse_report *report)
{
    struct plan plan = {.change = change};
    struct value_block before;

    *report = (struct purse_report){.outcome = PURSE_NOT_SENT};
    if (!make_plan(tag, &plan))
        return false;
    put(&BUFFER_OVER(plan.before), tag_block(tag, change->block));
    report->had_value = value_block_parse(BYTES_OF(plan.before), &before);
    report->before = before.value;
    report->wanted = plan.wanted.value;
    if (tag->dry_run || (report->had_value && report->before == report->wanted))
        return true;
    if (send_once(tag, &plan))
        report->outcome = settle_confirmed(tag, &plan);
    else
        report->outcome = settle_unconfirmed(tag, &plan);
    return report->outcome == PURSE_CHANGED;
}
