/* Finding a tag's message, and reading it. */
#include "acsctl/ndef/mapping.h"

#include "acsctl/ndef/records/kinds.h"

#include <stdlib.h>

static bool find_message(struct ndef_tag *ndef)
{
    static const struct ndef_mapping *const mappings[] = {
        &type2_mapping, &type3_mapping, &type4_mapping, &type5_mapping, &classic_mapping};
    struct tag *tag = ndef->tag;

    if (tag->opening == TAG_GUARDED)
        ndef->state = NDEF_UNREADABLE;
    if (tag->opening != TAG_OPEN)
        return false;
    for (size_t i = 0; i < COUNT_OF(mappings); i++) {
        if (mappings[i]->kind == tag->kind) {
            ndef->mapping = mappings[i];
            return ndef->mapping->find(ndef);
        }
    }
    return tag_fail(tag, BAD_TAG, "acsctl cannot use a card of this kind as a tag: %s", tag->name);
}

struct ndef_tag *ndef_open(struct tag *tag)
{
    struct ndef_tag *ndef = allocate(sizeof(*ndef), 1);

    ndef->tag = tag;
    if (!find_message(ndef))
        ndef->no_message = tag->error;
    return ndef;
}

void ndef_free(struct ndef_tag *ndef)
{
    free(ndef);
}

bool ndef_read_message(struct ndef_tag *ndef, struct buffer *message)
{
    struct tag *tag = ndef->tag;

    *message = buffer_new(ndef->message_size);
    if (ndef->state != NDEF_FORMATTED)
        return ndef_fail_without_message(ndef);
    for (size_t at = ndef->message_at; message->size < message->capacity; at++) {
        while (at < ndef->area_end && ndef->is_reserved[at])
            at++;
        if (!tag_fetch(tag, at, message->capacity - message->size))
            return false;
        put_u8(message, tag->memory[at]);
        tag_progress(tag, "Reading", message->size, message->capacity);
    }
    return true;
}

json_t *ndef_parse_message(struct ndef_tag *ndef, struct bytes message)
{
    const char *reason = NULL;
    json_t *records = ndef_parse(message, ndef->shows_passphrase, &reason);

    if (reason != NULL)
        tag_fail(ndef->tag, BAD_TAG, "the tag's message is malformed: %s", reason);
    return records;
}

json_t *ndef_read_records(struct ndef_tag *ndef)
{
    struct buffer message;
    json_t *records = NULL;

    if (ndef_read_message(ndef, &message))
        records = ndef_parse_message(ndef, buffer_bytes(&message));
    buffer_free(&message);
    return records;
}

bool ndef_read_memory(struct ndef_tag *ndef, json_t *unknown_keys)
{
    struct tag *tag = ndef->tag;

    if (tag->memory_size == 0)
        return ndef_fail_without_message(ndef);
    ndef_find_all_memory(ndef);
    if (tag->kind->hides_unused_memory && !tag_load(tag, ndef->message_at, ndef->message_size))
        return false;
    if (tag_read_memory(tag, unknown_keys))
        return true;
    /* The first refusal says more than a later one, such as that the password was wrong. */
    if (!tag_knows(tag, 0, tag->memory_size) && ndef->state == NDEF_UNREADABLE && !tag->lost)
        return ndef_fail_without_message(ndef);
    return false;
}
