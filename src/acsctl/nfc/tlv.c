#include "acsctl/nfc/tlv.h"

#include "acsctl/nfc/tag_layout.h"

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

static void place_head(struct tag *tag, size_t at)
{
    tag->head_at = tag_usable_from(tag, at);

    size_t room = room_from(tag, at);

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
        if (*at == tag->area_end)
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
    tag->message_at = at;
    if (!advance(tag, &at, NULL, length))
        return false;
    tag->message_size = length;
    if (tag->purpose == FOR_WRITING && at < tag->area_end) {
        if (!tag_fetch(tag, at, 1))
            return false;
        tag->is_followed = tag->memory[at] == TLV_PROPRIETARY;
    }
    return true;
}

static bool pass_over(struct tag *tag, size_t *at, uint8_t type, control_visitor *session)
{
    uint8_t value[CONTROL_SIZE] = {0};
    size_t length = 0;

    if (!take_length(tag, at, &length))
        return false;
    if (session == NULL || length != CONTROL_SIZE ||
        (type != TLV_LOCK_CONTROL && type != TLV_MEMORY_CONTROL))
        return advance(tag, at, NULL, length);
    if (!advance(tag, at, value, length))
        return false;
    session(tag, type, value);
    *at = tag_usable_from(tag, *at);
    return true;
}

/* `head` is left at the message, at a TLV that is damaged, or after the last TLV. */
static bool walk(struct tag *tag, size_t *head, control_visitor *session)
{
    for (size_t at = *head; at < tag->area_end;) {
        size_t start = at;
        uint8_t type = TLV_PADDING;

        if (!advance(tag, &at, &type, 1))
            return false;
        if (type == TLV_TERMINATOR)
            break;
        if (type == TLV_PADDING)
            continue;
        *head = start;
        if (type == TLV_MESSAGE)
            return take_message(tag, at);
        if (!pass_over(tag, &at, type, session))
            return false;
        *head = at;
    }
    return true;
}

bool tlv_open(struct tag *tag, control_visitor *session)
{
    size_t head = tag_usable_from(tag, tag->area_start);

    tag->state = TAG_UNREADABLE;
    if (walk(tag, &head, session))
        tag->state = TAG_FORMATTED;
    if (tag->state != TAG_UNREADABLE)
        place_head(tag, head);
    return tag->state == TAG_FORMATTED;
}

bool tlv_open_blank(struct tag *tag)
{
    tag->state = TAG_BLANK;
    place_head(tag, tag->area_start);
    return tag_fail(tag, BAD_TAG, "the tag is blank: it is not formatted for NDEF");
}

bool tlv_lay_out(struct tag *tag, struct bytes message, struct tag_plan *plan)
{
    uint8_t storage[LONG_HEAD_SIZE];
    struct buffer head = BUFFER_OVER(storage);
    size_t length_at = tag_usable_from(tag, tag->head_at + 1);
    /* A blank tag has no message until it has a container, which therefore comes last. */
    size_t decisive =
        tag->state == TAG_BLANK ? tag->area_start - sizeof(tag->container) : length_at;

    plan->header_size = tag->block_size;
    plan->header_at = decisive - decisive % tag->block_size;
    if (!tag_load(tag, plan->header_at, plan->header_size))
        return false;
    memcpy(plan->empty_header, tag->memory + plan->header_at, plan->header_size);
    if (tag->state == TAG_BLANK) {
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
