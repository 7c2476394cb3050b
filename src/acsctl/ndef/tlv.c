#include "acsctl/ndef/tlv.h"

#include <string.h>

enum {
    SHORT_HEAD_SIZE = 2,
    LONG_HEAD_SIZE = 4,
    CONTROL_SIZE = 3,
};

static size_t room_from(const struct ndef_tag *ndef, size_t at)
{
    size_t room = 0;

    for (; at < ndef->area_end; at++) {
        if (!ndef->is_reserved[at])
            room++;
    }
    return room;
}

void tlv_place_head(struct ndef_tag *ndef, size_t at)
{
    ndef->head_at = ndef_usable_from(ndef, at);

    size_t room = room_from(ndef, at);

    ndef->capacity = 0;
    if (room >= LONG_HEAD_SIZE + LONG_LENGTH_FOLLOWS)
        ndef->capacity = room - LONG_HEAD_SIZE;
    else if (room > SHORT_HEAD_SIZE)
        ndef->capacity = smaller(room - SHORT_HEAD_SIZE, LONG_LENGTH_FOLLOWS - 1);
}

static bool overruns(struct ndef_tag *ndef)
{
    ndef->state = NDEF_DAMAGED;
    return tag_fail(ndef->tag, BAD_TAG,
                    "the tag is damaged: a length on it runs past the memory that can be read");
}

/* `at` is always a usable byte, or the end. With no `value`, the bytes are skipped unread. */
static bool advance(struct ndef_tag *ndef, size_t *at, uint8_t *value, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (*at >= ndef->area_end)
            return overruns(ndef);
        if (value != NULL) {
            if (!tag_fetch(ndef->tag, *at, count - i))
                return false;
            value[i] = ndef->tag->memory[*at];
        }
        *at = ndef_usable_from(ndef, *at + 1);
    }
    return true;
}

static bool take_length(struct ndef_tag *ndef, size_t *at, size_t *length)
{
    uint8_t bytes[2] = {0};

    if (!advance(ndef, at, bytes, 1))
        return false;
    *length = bytes[0];
    if (*length != LONG_LENGTH_FOLLOWS)
        return true;
    if (!advance(ndef, at, bytes, 2))
        return false;
    *length = (size_t)bytes[0] << 8 | bytes[1];
    return true;
}

static bool take_message(struct ndef_tag *ndef, size_t at)
{
    size_t length = 0;

    if (!take_length(ndef, &at, &length))
        return false;
    if (length > room_from(ndef, at) + ndef->unproven_size)
        return overruns(ndef);
    ndef->message_at = at;
    ndef->message_size = length;
    advance(ndef, &at, NULL, smaller(length, room_from(ndef, at)));
    ndef->message_end = at < ndef->area_end ? at : 0;
    return true;
}

struct walk {
    control_visitor *visitor;
    /* Where a new message goes: at the present one, or after the last TLV that is kept. */
    size_t head;
    /* Android gives up at a TLV that it does not know, so a write keeps nothing from there on. */
    bool met_leftovers;
};

static bool pass_over(struct ndef_tag *ndef, struct walk *walk, size_t *at, uint8_t type)
{
    uint8_t value[CONTROL_SIZE] = {0};
    size_t length = 0;

    if (!take_length(ndef, at, &length))
        return false;
    if (type != TLV_PROPRIETARY && length != CONTROL_SIZE)
        walk->met_leftovers = true;

    bool is_control = type != TLV_PROPRIETARY && !walk->met_leftovers;

    if (!advance(ndef, at, is_control ? value : NULL, length))
        return false;
    if (is_control) {
        walk->visitor(ndef, type, value);
        *at = ndef_usable_from(ndef, *at);
        ndef->earliest_head_at = *at;
    }
    if (!walk->met_leftovers)
        walk->head = *at;
    return true;
}

static bool phones_know(const struct walk *walk, uint8_t type)
{
    return type == TLV_MESSAGE || type == TLV_PROPRIETARY ||
           (walk->visitor != NULL && (type == TLV_LOCK_CONTROL || type == TLV_MEMORY_CONTROL));
}

/* A write replaces whatever follows leftovers or padding, so that is not worth a password. */
static bool is_worth_reading(struct ndef_tag *ndef, const struct walk *walk, size_t at)
{
    return ndef->tag->purpose != FOR_WRITING || (at == walk->head && !walk->met_leftovers) ||
           tag_peek(ndef->tag, at, 1);
}

static bool walk_to_message(struct ndef_tag *ndef, struct walk *walk)
{
    for (size_t at = walk->head; at < ndef->area_end && is_worth_reading(ndef, walk, at);) {
        size_t start = at;
        uint8_t type = TLV_PADDING;

        if (!advance(ndef, &at, &type, 1))
            return false;
        if (type == TLV_TERMINATOR)
            break;
        if (type == TLV_PADDING)
            continue;
        if (!phones_know(walk, type))
            walk->met_leftovers = true;
        if (walk->met_leftovers &&
            !is_worth_reading(ndef, walk, smaller(at + 2, ndef->area_end - 1)))
            break;
        if (type == TLV_MESSAGE && !walk->met_leftovers)
            walk->head = start;
        if (type == TLV_MESSAGE)
            return take_message(ndef, at);
        if (!pass_over(ndef, walk, &at, type))
            return false;
    }
    return !ndef->tag->lost;
}

bool tlv_find(struct ndef_tag *ndef, control_visitor *visitor)
{
    struct walk walk = {.visitor = visitor, .head = ndef_usable_from(ndef, ndef->area_start)};

    ndef->earliest_head_at = walk.head;
    ndef->message_size = 0;
    ndef->message_end = 0;
    ndef->state = NDEF_UNREADABLE;
    if (walk_to_message(ndef, &walk))
        ndef->state = NDEF_FORMATTED;
    if (ndef->state != NDEF_UNREADABLE)
        tlv_place_head(ndef, walk.head);
    ndef->is_hidden_from_phones = walk.met_leftovers && ndef->message_size > 0;
    return ndef->state == NDEF_FORMATTED;
}

/* Chips leave the factory filled with 00 or FF, and some with an empty message. */
static bool holds_data(struct ndef_tag *ndef)
{
    for (size_t at = ndef->area_start; at < ndef->area_end; at++) {
        if (!ndef->tag->is_known[at] &&
            !tag_peek(ndef->tag, at, smaller(MAX_BLOCK_SIZE, ndef->area_end - at)))
            break;
        if (ndef->tag->memory[at] != 0x00 && ndef->tag->memory[at] != 0xFF &&
            ndef->tag->memory[at] != TLV_MESSAGE && ndef->tag->memory[at] != TLV_TERMINATOR)
            return true;
    }
    return false;
}

bool tlv_fail_as_blank(struct ndef_tag *ndef)
{
    ndef->holds_other_data = holds_data(ndef);
    if (ndef->needs_container) {
        ndef->state = NDEF_BLANK;
        tlv_place_head(ndef, ndef->area_start);
    }
    if (ndef->holds_other_data)
        return tag_fail(ndef->tag, BAD_TAG,
                        "the tag holds data that is not NDEF, which `acsctl tag dump` shows");
    return tag_fail(ndef->tag, BAD_TAG,
                    ndef->needs_container
                        ? "the tag is blank: it is not formatted for NDEF"
                        : "the tag has no NDEF container, and does not tell the size to "
                          "format it with");
}

bool tlv_lay_out(struct ndef_tag *ndef, struct bytes message, struct plan *plan)
{
    struct buffer head = BUFFER_OF(LONG_HEAD_SIZE);
    size_t length_at = ndef_usable_from(ndef, ndef->head_at + 1);
    /* A blank tag has no message until it has a container, which therefore comes last. */
    size_t decisive =
        ndef->needs_container ? ndef->area_start - sizeof(ndef->container) : length_at;

    plan->header_size = ndef->tag->block_size;
    plan->header_at = decisive - decisive % ndef->tag->block_size;
    if (!tag_load(ndef->tag, plan->header_at, plan->header_size))
        return false;
    memcpy(plan->empty_header, ndef->tag->memory + plan->header_at, plan->header_size);
    if (ndef->needs_container) {
        memcpy(plan->bytes + decisive, ndef->container, sizeof(ndef->container));
        memset(plan->is_set + decisive, true, sizeof(ndef->container));
    } else {
        plan_put(plan, ndef, ndef->head_at, BYTES(TLV_MESSAGE, 0, TLV_TERMINATOR));
        for (size_t i = 0; i < plan->header_size; i++) {
            if (plan->is_set[plan->header_at + i])
                plan->empty_header[i] = plan->bytes[plan->header_at + i];
        }
    }
    ndef_put_tlv_head(&head, message.size);

    size_t at = plan_put(plan, ndef, ndef->head_at, buffer_bytes(&head));

    at = plan_put(plan, ndef, at, message);
    plan_put(plan, ndef, at, BYTES(TLV_TERMINATOR));
    return true;
}
