#include "acsctl/ndef/mapping.h"

size_t ndef_usable_from(const struct ndef_tag *ndef, size_t at)
{
    while (at < ndef->area_end && ndef->is_reserved[at])
        at++;
    return smaller(at, ndef->area_end);
}

bool ndef_place_message(struct ndef_tag *ndef, size_t at, size_t size)
{
    ndef->area_end = ndef->tag->memory_size;
    ndef->message_at = at;
    ndef->capacity = ndef->area_end - at;
    if (size > ndef->capacity) {
        ndef->state = NDEF_DAMAGED;
        return tag_fail(ndef->tag, BAD_TAG,
                        "the tag's message is longer than the %zu bytes that can be read",
                        ndef->capacity);
    }
    ndef->message_size = size;
    ndef->state = NDEF_FORMATTED;
    return true;
}

void ndef_find_all_memory(struct ndef_tag *ndef)
{
    if (ndef->mapping != NULL && ndef->mapping->find_all_memory != NULL)
        ndef->mapping->find_all_memory(ndef);
    else
        tag_find_all_memory(ndef->tag);
}

enum tag_access ndef_block_access(struct ndef_tag *ndef, size_t block)
{
    if (ndef->mapping->block_access != NULL)
        return ndef->mapping->block_access(ndef, block);
    return tag_block_access(ndef->tag, block);
}

bool ndef_block_is_writable(struct ndef_tag *ndef, size_t block)
{
    enum tag_access access = ndef_block_access(ndef, block);

    return access == ACCESS_WRITABLE && !ndef->tag->lost;
}

bool ndef_verify(struct ndef_tag *ndef, size_t at, struct bytes data)
{
    if (!tag_load(ndef->tag, at, data.size))
        return false;
    if (tag_holds(ndef->tag, at, data))
        return true;
    if (ndef->mapping->mirrors != NULL && ndef->mapping->mirrors(ndef, at, data))
        return true;
    return tag_verify(ndef->tag, at, data);
}

size_t plan_put(struct plan *plan, const struct ndef_tag *ndef, size_t at, struct bytes bytes)
{
    at = ndef_usable_from(ndef, at);
    for (size_t i = 0; i < bytes.size && at < ndef->area_end; i++) {
        plan->bytes[at] = bytes.data[i];
        plan->is_set[at] = true;
        at = ndef_usable_from(ndef, at + 1);
    }
    return at;
}

bool ndef_fail_without_message(struct ndef_tag *ndef)
{
    ndef->tag->error = ndef->no_message;
    return false;
}

void ndef_say_what_is_left(struct ndef_tag *ndef)
{
    struct tag *tag = ndef->tag;

    text_append(tag->error.text, sizeof(tag->error.text), "; %s",
                tag->was_changed ? "run the command again to finish the tag"
                                 : "nothing was written");
}
