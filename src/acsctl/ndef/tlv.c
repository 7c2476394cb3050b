#include "acsctl/ndef/tlv.h"

#include "acsctl/ndef/records/kinds.h"

#include <string.h>

#define HOLDS_OTHER_DATA "the tag holds data that is not NDEF, which `acsctl tag dump` shows"

enum {
    SHORT_HEAD_SIZE = 2,
    LONG_HEAD_SIZE = 4,
    CONTROL_SIZE = 3,
    /* So many unused bytes in a row are taken for the end of what is on a tag. */
    GAP_SIZE = 16,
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
    ndef->message_end = at;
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

/* Chips leave the factory filled with 00 or FF. */
static bool is_filler(uint8_t byte)
{
    return byte == 0x00 || byte == 0xFF;
}

/* An empty message, with which some chips are delivered, is no data. */
static bool holds_data_from(struct ndef_tag *ndef, size_t start)
{
    for (size_t at = start; at < ndef->area_end; at = ndef_usable_from(ndef, at + 1)) {
        if (!tag_peek(ndef->tag, at, 1))
            break;

        uint8_t byte = ndef->tag->memory[at];

        if (!is_filler(byte) && byte != TLV_MESSAGE && byte != TLV_TERMINATOR)
            return true;
    }
    return false;
}

/* Where it cannot be read, a read will say why, and a write must be careful. */
static bool has_true_message(struct ndef_tag *ndef)
{
    struct tag *tag = ndef->tag;
    struct buffer message;
    const char *reason = NULL;

    if (ndef->state != NDEF_FORMATTED || ndef->message_size == 0)
        return false;

    bool was_read = ndef_read_message(ndef, &message);

    if (was_read)
        json_decref(ndef_parse(buffer_bytes(&message), false, &reason));
    buffer_free(&message);
    if (!was_read)
        return tag->purpose != FOR_WRITING;
    return reason == NULL;
}

/*
 * Bytes that are no TLV are a maker's data, unless a sound message follows them. Whatever the walk
 * has taken for an empty or a malformed one is a part of that data.
 */
static bool judge_leftovers(struct ndef_tag *ndef)
{
    if (has_true_message(ndef)) {
        ndef->is_hidden_from_phones = true;
        return true;
    }

    struct error cause = ndef->tag->error;

    if (!holds_data_from(ndef, ndef->head_at)) {
        if (!ndef->tag->lost)
            ndef->tag->error = cause;
        return ndef->state == NDEF_FORMATTED;
    }
    ndef->state = NDEF_UNFORMATTED;
    ndef->holds_other_data = true;
    ndef->message_size = 0;
    ndef->message_end = 0;
    return tag_fail(ndef->tag, BAD_TAG, HOLDS_OTHER_DATA);
}

bool tlv_find(struct ndef_tag *ndef, control_visitor *visitor)
{
    struct walk walk = {.visitor = visitor, .head = ndef_usable_from(ndef, ndef->area_start)};

    ndef->earliest_head_at = walk.head;
    ndef->message_size = 0;
    ndef->message_end = 0;
    ndef->is_hidden_from_phones = false;
    ndef->holds_other_data = false;
    ndef->state = NDEF_UNREADABLE;
    if (walk_to_message(ndef, &walk))
        ndef->state = NDEF_FORMATTED;
    /* Led on by bytes that are no TLV, the walk may leave the memory that a tag really has. */
    if (ndef->state == NDEF_UNREADABLE && walk.met_leftovers && !ndef->tag->lost &&
        ndef->tag->error.exit_code == READER_FAILED)
        ndef->state = NDEF_DAMAGED;
    if (ndef->state == NDEF_UNREADABLE)
        return false;
    tlv_place_head(ndef, walk.head);
    if (walk.met_leftovers)
        return judge_leftovers(ndef);
    return ndef->state == NDEF_FORMATTED;
}

bool tlv_fail_as_blank(struct ndef_tag *ndef)
{
    ndef->holds_other_data = holds_data_from(ndef, ndef->area_start);
    if (ndef->needs_container) {
        ndef->state = NDEF_BLANK;
        tlv_place_head(ndef, ndef->area_start);
    }
    if (ndef->holds_other_data)
        return tag_fail(ndef->tag, BAD_TAG, HOLDS_OTHER_DATA);
    return tag_fail(ndef->tag, BAD_TAG,
                    ndef->needs_container
                        ? "the tag is blank: it is not formatted for NDEF"
                        : "the tag has no NDEF container, and does not tell the size to "
                          "format it with");
}

/*
 * A shorter message, an erasure or an interrupted write leaves the rest of an earlier one in place.
 * That follows without a gap and ends with its terminator, which other data does not.
 */
static size_t find_end_of_remains(struct ndef_tag *ndef)
{
    size_t start = ndef->message_size > 0 ? ndef->message_end : ndef->head_at;
    size_t used_end = start;
    size_t gap = 0;

    for (size_t at = start; at < ndef->area_end && gap < GAP_SIZE;
         at = ndef_usable_from(ndef, at + 1)) {
        if (!tag_peek(ndef->tag, at, 1))
            break;
        gap++;
        if (!is_filler(ndef->tag->memory[at])) {
            used_end = at + 1;
            gap = 0;
        }
    }
    return ndef->tag->memory[used_end - 1] == TLV_TERMINATOR ? used_end : start;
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
        plan->remains_end = find_end_of_remains(ndef);
        if (ndef->message_size > room_from(ndef, ndef->message_at))
            tag_warn(ndef->tag, "old bytes stay in pages that are not proven to be user memory");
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
