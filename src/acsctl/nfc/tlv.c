#include "acsctl/nfc/tlv.h"

#include <string.h>

enum {
    SHORT_HEAD_SIZE = 2,
    LONG_HEAD_SIZE = 4,
    CONTROL_SIZE = 3,
};

static size_t room_from(const struct tag *tag, size_t at)
{
    size_t room = 0;

    for (; at < tag->area_end; at++)
        room += !tag->is_reserved[at];
    return room;
}

void tlv_place_head(struct tag *tag, size_t at)
{
    tag->head_at = tag_usable_from(tag, at);

    size_t room = room_from(tag, at);

    tag->capacity = 0;
    if (room >= LONG_HEAD_SIZE + LONG_LENGTH_FOLLOWS)
        tag->capacity = room - LONG_HEAD_SIZE;
    else if (room > SHORT_HEAD_SIZE)
        tag->capacity = smaller(room - SHORT_HEAD_SIZE, LONG_LENGTH_FOLLOWS - 1);
}

static bool overruns(struct tag *tag)
{
    tag->state = TAG_DAMAGED;
    return tag_fail(tag, BAD_TAG,
                    "the tag is damaged: a length on it runs past the memory that can be read");
}

/* `at` is always a usable byte, or the end. With no `value`, the bytes are skipped unread. */
static bool advance(struct tag *tag, size_t *at, uint8_t *value, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (*at >= tag->area_end)
            return overruns(tag);
        if (value != NULL && !tag_fetch(tag, *at, count - i))
            return false;
        if (value != NULL)
            value[i] = tag->memory[*at];
        *at = tag_usable_from(tag, *at + 1);
    }
    return true;
}

static bool take_length(struct tag *tag, size_t *at, size_t *length)
{
    uint8_t bytes[2] = {0};

    if (!advance(tag, at, bytes, 1))
        return false;
    *length = bytes[0];
    if (*length != LONG_LENGTH_FOLLOWS)
        return true;
    if (!advance(tag, at, bytes, 2))
        return false;
    *length = (size_t)bytes[0] << 8 | bytes[1];
    return true;
}

static bool take_message(struct tag *tag, size_t at)
{
    size_t length = 0;

    if (!take_length(tag, &at, &length))
        return false;
    if (length > room_from(tag, at) + tag->unproven_size)
        return overruns(tag);
    tag->message_at = at;
    tag->message_size = length;
    advance(tag, &at, NULL, smaller(length, room_from(tag, at)));
    tag->message_end = at < tag->area_end ? at : 0;
    return true;
}

struct walk {
    control_visitor *visitor;
    /* Where a new message goes: at the present one, or after the last TLV that is kept. */
    size_t head;
    /* Android gives up at a TLV that it does not know, so a write keeps nothing from there on. */
    bool met_leftovers;
};

static bool pass_over(struct tag *tag, struct walk *walk, size_t *at, uint8_t type)
{
    uint8_t value[CONTROL_SIZE] = {0};
    size_t length = 0;

    if (!take_length(tag, at, &length))
        return false;
    walk->met_leftovers |= type != TLV_PROPRIETARY && length != CONTROL_SIZE;

    bool is_control = type != TLV_PROPRIETARY && !walk->met_leftovers;

    if (!advance(tag, at, is_control ? value : NULL, length))
        return false;
    if (is_control) {
        walk->visitor(tag, type, value);
        tag->earliest_head_at = *at = tag_usable_from(tag, *at);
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
static bool is_worth_reading(struct tag *tag, const struct walk *walk, size_t at)
{
    return tag->purpose != FOR_WRITING || (at == walk->head && !walk->met_leftovers) ||
           tag_peek(tag, at, 1);
}

static bool walk_to_message(struct tag *tag, struct walk *walk)
{
    for (size_t at = walk->head; at < tag->area_end && is_worth_reading(tag, walk, at);) {
        size_t start = at;
        uint8_t type = TLV_PADDING;

        if (!advance(tag, &at, &type, 1))
            return false;
        if (type == TLV_TERMINATOR)
            break;
        if (type == TLV_PADDING)
            continue;
        walk->met_leftovers |= !phones_know(walk, type);
        if (walk->met_leftovers && !is_worth_reading(tag, walk, smaller(at + 2, tag->area_end - 1)))
            break;
        if (type == TLV_MESSAGE && !walk->met_leftovers)
            walk->head = start;
        if (type == TLV_MESSAGE)
            return take_message(tag, at);
        if (!pass_over(tag, walk, &at, type))
            return false;
    }
    return !tag->lost;
}

bool tlv_open(struct tag *tag, control_visitor *visitor)
{
    struct walk walk = {.visitor = visitor, .head = tag_usable_from(tag, tag->area_start)};

    tag->earliest_head_at = walk.head;
    tag->message_size = tag->message_end = 0;
    tag->state = TAG_UNREADABLE;
    if (walk_to_message(tag, &walk))
        tag->state = TAG_FORMATTED;
    if (tag->state != TAG_UNREADABLE)
        tlv_place_head(tag, walk.head);
    tag->is_hidden_from_phones = walk.met_leftovers && tag->message_size > 0;
    return tag->state == TAG_FORMATTED;
}

/* Chips leave the factory filled with 00 or FF, and some with an empty message. */
static bool holds_data(struct tag *tag)
{
    for (size_t at = tag->area_start; at < tag->area_end; at++) {
        if (!tag->is_known[at] && !tag_peek(tag, at, smaller(MAX_BLOCK_SIZE, tag->area_end - at)))
            break;
        if (tag->memory[at] != 0x00 && tag->memory[at] != 0xFF && tag->memory[at] != TLV_MESSAGE &&
            tag->memory[at] != TLV_TERMINATOR)
            return true;
    }
    return false;
}

bool tlv_open_blank(struct tag *tag)
{
    bool can_be_formatted = tag->container[0] != 0;

    tag->holds_other_data = holds_data(tag);
    if (can_be_formatted) {
        tag->state = TAG_BLANK;
        tlv_place_head(tag, tag->area_start);
    }
    if (tag->holds_other_data)
        return tag_fail(tag, BAD_TAG,
                        "the tag holds data that is not NDEF, which `acsctl tag dump` shows");
    return tag_fail(tag, BAD_TAG,
                    can_be_formatted
                        ? "the tag is blank: it is not formatted for NDEF"
                        : "the tag has no NDEF container, and does not tell the size to "
                          "format it with");
}

bool tlv_lay_out(struct tag *tag, struct bytes message, struct tag_plan *plan)
{
    struct buffer head = BUFFER_OF(LONG_HEAD_SIZE);
    size_t length_at = tag_usable_from(tag, tag->head_at + 1);
    /* A blank tag has no message until it has a container, which therefore comes last. */
    bool needs_container = tag->container[0] != 0;
    size_t decisive = needs_container ? tag->area_start - sizeof(tag->container) : length_at;

    plan->header_size = tag->block_size;
    plan->header_at = decisive - decisive % tag->block_size;
    if (!tag_load(tag, plan->header_at, plan->header_size))
        return false;
    memcpy(plan->empty_header, tag->memory + plan->header_at, plan->header_size);
    if (needs_container) {
        memcpy(plan->bytes + decisive, tag->container, sizeof(tag->container));
        memset(plan->is_set + decisive, true, sizeof(tag->container));
    } else {
        plan_put(plan, tag, tag->head_at, BYTES(TLV_MESSAGE, 0, TLV_TERMINATOR));
        for (size_t i = 0; i < plan->header_size; i++) {
            if (plan->is_set[plan->header_at + i])
                plan->empty_header[i] = plan->bytes[plan->header_at + i];
        }
    }
    ndef_put_tlv_head(&head, message.size);

    size_t at = plan_put(plan, tag, tag->head_at, buffer_bytes(&head));

    plan_put(plan, tag, plan_put(plan, tag, at, message), BYTES(TLV_TERMINATOR));
    return true;
}
