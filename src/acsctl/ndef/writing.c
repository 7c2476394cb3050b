/* Replacing a tag's message, so that at every moment it holds the old one, none, or the new one. */
#include "acsctl/ndef/mapping.h"

#include "acsctl/ndef/records/kinds.h"
#include "acsctl/ndef/tlv.h"

#include <stdlib.h>
#include <string.h>

struct writing {
    struct ndef_tag *ndef;
    struct tag *tag;
    struct plan plan;
    /* True for each byte of a block that changes, except for the header's blocks. */
    bool changes[MAX_TAG_SIZE];
    /* The last byte that the plan sets, and the end of its block. */
    size_t last_set;
    size_t end;
    uint8_t before[MAX_TAG_SIZE];
    bool knows_before[MAX_TAG_SIZE];
};

enum tag_access ndef_write_access(struct ndef_tag *ndef)
{
    if (ndef->state == NDEF_UNREADABLE)
        return ACCESS_PROTECTED;
    if (ndef->access != ACCESS_WRITABLE || ndef->capacity == 0)
        return ndef->access;
    return ndef_block_access(ndef, ndef->head_at / ndef->tag->block_size);
}

/* A maker's TLVs before the message give way only to --force, and only if their room is wanted. */
static bool make_room(struct ndef_tag *ndef, size_t size)
{
    if (size > ndef->capacity && size <= ndef->capacity + ndef->unproven_size)
        ndef_find_all_memory(ndef);

    bool can_gain = ndef->state != NDEF_BLANK && ndef->earliest_head_at < ndef->head_at;

    if (can_gain && ndef->force && (size == 0 || size > ndef->capacity))
        tlv_place_head(ndef, ndef->earliest_head_at);
    if (size <= ndef->capacity && ndef->capacity > 0)
        return true;
    return tag_fail(ndef->tag, BAD_INPUT, "the message has %zu bytes, and the tag holds %zu%s%s",
                    size, ndef->capacity,
                    ndef->unproven_size > 0 ? " in the pages that are proven to be user memory"
                                            : "",
                    can_gain && !ndef->force ? "; --force frees the room before the message" : "");
}

static bool spares_what_follows(struct ndef_tag *ndef)
{
    struct tag *tag = ndef->tag;

    if (ndef->force || ndef->message_end == 0 || ndef->message_end == ndef->area_end)
        return !tag->lost;
    if (tag_peek(tag, ndef->message_end, 1) && tag->memory[ndef->message_end] == TLV_PROPRIETARY)
        return tag_fail(
            tag, REFUSED,
            "other data follows the tag's message and would be lost; add --force to mean it");
    return !tag->lost;
}

static bool may_be_written(struct ndef_tag *ndef, struct bytes message)
{
    struct tag *tag = ndef->tag;
    bool could_gain_room = ndef->state != NDEF_BLANK && ndef->earliest_head_at < ndef->head_at;

    if (ndef->capacity == 0 && ndef->state != NDEF_FORMATTED && !could_gain_room)
        return ndef_fail_without_message(ndef);
    if (ndef->access == ACCESS_READ_ONLY)
        return tag_fail(tag, REFUSED, "the tag is read-only");
    if (ndef->access == ACCESS_PROTECTED)
        return tag_fail(tag, REFUSED, "the tag is protected by its maker's own means%s",
                        tag->takes == TAKES_PASSWORD ? GIVE_PASSWORD : "");
    if (!make_room(ndef, message.size))
        return false;
    if (ndef->holds_other_data && !ndef->force)
        return tag_fail(tag, REFUSED, "%.300s; %s", ndef->no_message.text,
                        ndef->state == NDEF_BLANK ? "formatting would destroy it"
                                                  : "add --force to overwrite it");
    if (ndef->state == NDEF_BLANK && !ndef->force)
        return tag_fail(
            tag, REFUSED,
            "the tag is blank, and formatting may set bits for good; add --force to mean it");
    return spares_what_follows(ndef);
}

static bool is_in_header(const struct plan *plan, size_t at)
{
    return at >= plan->header_at && at < plan->header_at + plan->header_size;
}

static bool plan_touches(const struct writing *writing, size_t at)
{
    return memchr(writing->plan.is_set + at, true, writing->tag->block_size) != NULL;
}

static bool changes_body(const struct writing *writing)
{
    return memchr(writing->changes, true, writing->end) != NULL;
}

/* How far the tag can be read while it holds the old message. */
static size_t readable_end(const struct writing *writing)
{
    if (writing->tag->kind->hides_unused_memory)
        return writing->ndef->message_at + writing->ndef->message_size;
    return writing->end;
}

static bool is_left_of_old_message(const struct writing *writing, size_t at)
{
    return at > writing->last_set && at < writing->plan.remains_end &&
           !writing->ndef->is_reserved[at];
}

/* Fills the block's gaps in the plan with what is to stay there, and notes whether it changes. */
static bool prepare_block(struct writing *writing, size_t block)
{
    struct tag *tag = writing->tag;
    struct plan *plan = &writing->plan;
    size_t start = block * tag->block_size;
    bool is_readable = start < readable_end(writing);

    if (is_readable && !tag_fetch(tag, start, readable_end(writing) - start))
        return false;
    for (size_t at = start; at < start + tag->block_size; at++) {
        if (!plan->is_set[at])
            plan->bytes[at] = is_left_of_old_message(writing, at) ? 0 : tag->memory[at];
    }
    if (is_readable && memcmp(plan->bytes + start, tag->memory + start, tag->block_size) == 0)
        return true;
    if (!is_in_header(plan, start))
        memset(writing->changes + start, true, tag->block_size);
    return ndef_block_is_writable(writing->ndef, block);
}

static bool prepare_blocks(struct writing *writing)
{
    struct tag *tag = writing->tag;

    for (size_t at = 0; at < tag->memory_size; at++) {
        if (writing->plan.is_set[at])
            writing->last_set = at;
    }
    writing->end = (writing->last_set / tag->block_size + 1) * tag->block_size;
    for (size_t block = 0; block * tag->block_size < writing->end; block++) {
        size_t at = block * tag->block_size;

        tag_progress(tag, "Checking", at, writing->end);
        if (plan_touches(writing, at) && !prepare_block(writing, block))
            return false;
    }
    if (!changes_body(writing))
        return true;
    return ndef_block_is_writable(writing->ndef, writing->plan.header_at / tag->block_size);
}

static bool prepare(struct writing *writing, struct bytes message)
{
    struct ndef_tag *ndef = writing->ndef;
    struct tag *tag = writing->tag;

    if (!ndef->mapping->lay_out(ndef, message, &writing->plan))
        return false;
    if (message.size == 0 && ndef->force && ndef->state != NDEF_BLANK)
        writing->plan.remains_end = ndef->area_end;
    if (!prepare_blocks(writing))
        return false;
    /* The password may have uncovered by now what follows the old message. */
    if (!spares_what_follows(ndef))
        return false;
    if (!tag_begin_writing(tag))
        return false;
    /* Stepping over a file's single bytes would cost more commands than it saves. */
    if (tag->block_size == 1 && changes_body(writing))
        memset(writing->changes + ndef->message_at, true, message.size);
    memcpy(writing->before, tag->memory, tag->memory_size);
    memcpy(writing->knows_before, tag->is_known, tag->memory_size);
    return true;
}

static bool store(struct ndef_tag *ndef, size_t at, struct bytes data)
{
    return tag_store(ndef->tag, at, data);
}

static bool set_header(struct writing *writing, const uint8_t *content)
{
    struct tag *tag = writing->tag;
    size_t at = writing->plan.header_at;
    struct bytes header = {content, writing->plan.header_size};

    if (tag_load(tag, at, header.size) && tag_holds(tag, at, header))
        return true;
    if (!tag_store(tag, at, header))
        return false;
    return ndef_verify(writing->ndef, at, header);
}

typedef bool run_step(struct ndef_tag *ndef, size_t at, struct bytes data);

/* Does the step for each run of changing blocks, of at most `most` bytes. */
static bool for_each_run(struct writing *writing, const uint8_t *image, run_step *step, size_t most,
                         const char *doing)
{
    struct tag *tag = writing->tag;

    for (size_t at = 0; at < writing->end;) {
        size_t size = 0;

        while (size < most && at + size < writing->end && writing->changes[at + size])
            size++;
        tag_progress(tag, doing, at, writing->end);
        if (size > 0 && !step(writing->ndef, at, (struct bytes){image + at, size}))
            return false;
        at += size > 0 ? size : tag->block_size;
    }
    return true;
}

static bool store_body(struct writing *writing, const uint8_t *image)
{
    const struct tag *tag = writing->tag;

    if (!set_header(writing, writing->plan.empty_header))
        return false;
    return for_each_run(writing, image, store, tag->blocks_per_write * tag->block_size, "Writing");
}

static bool verify_body(struct writing *writing, const uint8_t *image)
{
    return for_each_run(writing, image, ndef_verify, VERIFIED_AT_ONCE, "Verifying");
}

/* A change within the header alone is a single write. */
static bool put_image(struct writing *writing, const uint8_t *image)
{
    const uint8_t *header = image + writing->plan.header_at;

    if (changes_body(writing) && !store_body(writing, image))
        return false;
    /* Such a tag shows the body only once the header covers it. */
    if (writing->tag->kind->hides_unused_memory) {
        if (!set_header(writing, header))
            return false;
        return verify_body(writing, image);
    }
    if (!verify_body(writing, image))
        return false;
    return set_header(writing, header);
}

static bool needs_putting_back(struct writing *writing, size_t at)
{
    struct tag *tag = writing->tag;

    if (!writing->changes[at] || !writing->knows_before[at])
        return false;
    if (!tag_fetch(tag, at, writing->end - at))
        return true;
    return memcmp(tag->memory + at, writing->before + at, tag->block_size) != 0;
}

/* Only blocks that may have changed are written, since one of the others may be what refused. */
static bool put_back(struct writing *writing)
{
    struct tag *tag = writing->tag;

    writing->end = smaller(writing->end, readable_end(writing));
    for (size_t at = 0; at < writing->end; at += tag->block_size) {
        if (!needs_putting_back(writing, at))
            memset(writing->changes + at, false, tag->block_size);
    }
    tag_load(tag, writing->plan.header_at, writing->plan.header_size);
    return put_image(writing, writing->before);
}

/* After a failure. Adds to its cause what the tag is left with. */
static void roll_back(struct writing *writing)
{
    struct tag *tag = writing->tag;
    struct error cause = tag->error;
    const char *result = "it may be left empty, so write it again";

    if (!tag->was_changed) {
        result = "nothing was written";
    } else if (!tag->lost && !tag->change_was_forbidden) {
        writing->ndef->was_put_back = put_back(writing);
        if (writing->ndef->was_put_back)
            result = "it holds what it held before";
        else
            set_header(writing, writing->plan.empty_header);
    }
    if (tag->lost)
        cause = tag->error;
    error_set(&tag->error, cause.exit_code, "%.400s; %s", cause.text, result);
}

/* Lists the blocks between two places that the plan changes. */
static void list_blocks(struct writing *writing, size_t start, size_t end)
{
    struct tag *tag = writing->tag;

    for (size_t at = start; at < end; at += tag->block_size) {
        struct bytes content = {writing->plan.bytes + at, tag->block_size};

        if (plan_touches(writing, at) && !tag_holds(tag, at, content))
            tag_list_block_change(tag, at / tag->block_size, content);
    }
}

/* The blocks that will be cleared are listed too. */
static bool may_list_passphrase(struct writing *writing, struct bytes message)
{
    struct tag *tag = writing->tag;
    const struct ndef_tag *ndef = writing->ndef;

    for (size_t at = writing->end; at < writing->plan.remains_end; at++) {
        if (!ndef->is_reserved[at] && !tag_fetch(tag, at, writing->plan.remains_end - at))
            break;
    }
    return wifi_may_be_in(message) || wifi_may_be_in(tag_bytes(tag, 0, tag->memory_size));
}

static void list_changes(struct writing *writing, struct bytes message)
{
    struct ndef_tag *ndef = writing->ndef;
    struct tag *tag = writing->tag;
    const struct plan *plan = &writing->plan;

    if (ndef->lists_message && may_list_passphrase(writing, message)) {
        tag_warn(tag, "the message's blocks are not listed, since they may hold a passphrase");
        ndef->lists_message = false;
    }
    if (ndef->lists_message)
        list_blocks(writing, 0, writing->end);
    else if (ndef->needs_container)
        list_blocks(writing, plan->header_at, plan->header_at + plan->header_size);
}

/* Does all that comes before the first byte of the message. */
static bool get_ready(struct writing *writing, struct bytes message)
{
    struct ndef_tag *ndef = writing->ndef;

    if (!may_be_written(ndef, message))
        return false;
    if (ndef->state == NDEF_BLANK && ndef->mapping->format != NULL) {
        if (!ndef->mapping->format(ndef->tag))
            return false;
    }
    return prepare(writing, message);
}

static bool write_message(struct writing *writing, struct bytes message)
{
    if (!get_ready(writing, message)) {
        ndef_say_what_is_left(writing->ndef);
        return false;
    }
    list_changes(writing, message);
    if (writing->ndef->forbids_reading)
        tag_warn(writing->tag, FORBIDS_READING);
    if (!writing->tag->dry_run && !put_image(writing, writing->plan.bytes)) {
        roll_back(writing);
        return false;
    }
    return ndef_clear_remains(writing->ndef, writing->end, writing->plan.remains_end);
}

bool ndef_write_message(struct ndef_tag *ndef, struct bytes message)
{
    struct writing *writing = allocate(sizeof(*writing), 1);

    writing->ndef = ndef;
    writing->tag = ndef->tag;

    bool done = write_message(writing, message);

    explicit_bzero(writing, sizeof(*writing));
    free(writing);
    return done;
}
