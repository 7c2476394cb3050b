/* Replacing a tag's message, so that at every moment it holds the old one, none, or the new one. */
#include "acsctl/nfc/nfc.h"

#include "acsctl/nfc/ndef/kinds.h"
#include "acsctl/nfc/tlv.h"

#include <stdlib.h>
#include <string.h>

struct writing {
    struct tag *tag;
    struct tag_plan plan;
    /* True for each byte of a block that changes, except for the header's blocks. */
    bool changes[MAX_TAG_SIZE];
    bool changes_body;
    /* The end of the last block that the plan touches. */
    size_t end;
    uint8_t before[MAX_TAG_SIZE];
    bool knows_before[MAX_TAG_SIZE];
};

/* A maker's TLVs before the message give way only to --force, and only if their room is wanted. */
static bool make_room(struct tag *tag, size_t size)
{
    if (size > tag->capacity && size <= tag->capacity + tag->unproven_size &&
        tag->kind->find_all_memory != NULL)
        tag->kind->find_all_memory(tag);

    bool can_gain = tag->state != TAG_BLANK && tag->earliest_head_at < tag->head_at;

    if (can_gain && tag->force && (size == 0 || size > tag->capacity))
        tlv_place_head(tag, tag->earliest_head_at);
    if (size <= tag->capacity && tag->capacity > 0)
        return true;
    return tag_fail(tag, BAD_INPUT, "the message has %zu bytes, and the tag holds %zu%s%s", size,
                    tag->capacity,
                    tag->unproven_size > 0 ? " in the pages that are proven to be user memory" : "",
                    can_gain && !tag->force ? "; --force frees the room before the message" : "");
}

static bool spares_what_follows(struct tag *tag)
{
    if (tag->force || tag->message_end == 0 || !tag_peek(tag, tag->message_end, 1) ||
        tag->memory[tag->message_end] != TLV_PROPRIETARY)
        return !tag->lost;
    return tag_fail(
        tag, REFUSED,
        "other data follows the tag's message and would be lost; add --force to mean it");
}

static bool may_be_written(struct tag *tag, struct bytes message)
{
    bool could_gain_room = tag->state == TAG_DAMAGED && tag->earliest_head_at < tag->head_at;

    if (tag->capacity == 0 && tag->state != TAG_FORMATTED && !could_gain_room) {
        tag->error = tag->ndef_error;
        return false;
    }
    if (tag->access == ACCESS_READ_ONLY)
        return tag_fail(tag, REFUSED, "the tag is read-only");
    if (tag->access == ACCESS_PROTECTED)
        return tag_fail(tag, REFUSED, "the tag is protected by its maker's own means%s",
                        tag->takes == TAKES_PASSWORD ? GIVE_PASSWORD : "");
    if (!make_room(tag, message.size))
        return false;
    if (tag->holds_other_data && !tag->force)
        return tag_fail(tag, REFUSED, "%.300s; formatting would destroy it", tag->ndef_error.text);
    if (tag->state == TAG_BLANK && !tag->force)
        return tag_fail(
            tag, REFUSED,
            "the tag is blank, and formatting may set bits for good; add --force to mean it");
    return spares_what_follows(tag);
}

static bool is_writable(struct tag *tag, size_t block)
{
    return (tag->kind->block_access == NULL ||
            tag->kind->block_access(tag, block) == ACCESS_WRITABLE) &&
           !tag->lost;
}

static bool is_in_header(const struct tag_plan *plan, size_t at)
{
    return at >= plan->header_at && at < plan->header_at + plan->header_size;
}

/* Fills the block's gaps in the plan with what is there, and notes whether it changes. */
static bool prepare_block(struct writing *writing, size_t block)
{
    struct tag *tag = writing->tag;
    struct tag_plan *plan = &writing->plan;
    size_t start = block * tag->block_size;
    size_t readable_end =
        tag->kind->hides_unused_memory ? tag->message_at + tag->message_size : writing->end;
    bool differs = start >= readable_end;

    if (!differs && !tag_fetch(tag, start, readable_end - start))
        return false;
    for (size_t at = start; at < start + tag->block_size; at++) {
        plan->bytes[at] = plan->is_set[at] ? plan->bytes[at] : tag->memory[at];
        differs |= plan->bytes[at] != tag->memory[at];
    }
    if (!is_in_header(plan, start)) {
        memset(writing->changes + start, differs, tag->block_size);
        writing->changes_body |= differs;
    }
    return !differs || is_writable(tag, block);
}

static bool prepare(struct writing *writing, struct bytes message)
{
    struct tag *tag = writing->tag;
    const bool *is_set = writing->plan.is_set;

    if (!tag->kind->lay_out(tag, message, &writing->plan))
        return false;
    for (size_t at = 0; at < tag->memory_size; at++) {
        if (is_set[at])
            writing->end = at - at % tag->block_size + tag->block_size;
    }
    for (size_t block = 0; block * tag->block_size < writing->end; block++) {
        size_t at = block * tag->block_size;

        tag_progress(tag, "Checking", at, writing->end);
        if (memchr(is_set + at, true, tag->block_size) != NULL && !prepare_block(writing, block))
            return false;
    }
    /* The password may have uncovered by now what follows the old message. */
    if ((writing->changes_body && !is_writable(tag, writing->plan.header_at / tag->block_size)) ||
        !spares_what_follows(tag) ||
        (tag->kind->before_writing != NULL && !tag->kind->before_writing(tag)))
        return false;
    /* Stepping over a file's single bytes would cost more commands than it saves. */
    if (tag->block_size == 1 && writing->changes_body)
        memset(writing->changes + tag->message_at, true, message.size);
    memcpy(writing->before, tag->memory, tag->memory_size);
    memcpy(writing->knows_before, tag->is_known, tag->memory_size);
    return true;
}

/* The blocks count as unknown from then on, whatever comes of it. */
static bool store(struct tag *tag, size_t at, struct bytes data)
{
    size_t step = tag->blocks_per_write * tag->block_size;

    tag->was_changed = true;
    memset(tag->is_known + at, false, data.size);
    for (size_t done = 0; done < data.size; done += step) {
        if (!tag->kind->store(tag, (at + done) / tag->block_size,
                              bytes_head(bytes_after(data, done), step)))
            return false;
    }
    return true;
}

static bool holds(struct tag *tag, size_t at, struct bytes data)
{
    return tag_load(tag, at, data.size) &&
           (bytes_equal(tag_bytes(tag, at, data.size), data) ||
            (tag->kind->mirrors != NULL && tag->kind->mirrors(tag, at, data)) ||
            tag_fail(tag, READER_FAILED, "the tag did not keep what was written from byte %zu on",
                     at));
}

static bool set_header(struct writing *writing, const uint8_t *content)
{
    struct tag *tag = writing->tag;
    size_t at = writing->plan.header_at;
    struct bytes header = {content, writing->plan.header_size};

    if (tag_load(tag, at, header.size) && bytes_equal(header, tag_bytes(tag, at, header.size)))
        return true;
    return store(tag, at, header) && holds(tag, at, header);
}

typedef bool run_step(struct tag *tag, size_t at, struct bytes data);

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
        if (size > 0 && !step(tag, at, (struct bytes){image + at, size}))
            return false;
        at += size > 0 ? size : tag->block_size;
    }
    return true;
}

static bool body_holds(struct writing *writing, const uint8_t *image)
{
    return for_each_run(writing, image, holds, VERIFIED_AT_ONCE, "Verifying");
}

/* A change within the header alone is a single write. */
static bool put_image(struct writing *writing, const uint8_t *image)
{
    struct tag *tag = writing->tag;
    const uint8_t *header = image + writing->plan.header_at;

    if (writing->changes_body &&
        (!set_header(writing, writing->plan.empty_header) ||
         !for_each_run(writing, image, store, tag->blocks_per_write * tag->block_size, "Writing")))
        return false;
    if (tag->kind->hides_unused_memory)
        return set_header(writing, header) && body_holds(writing, image);
    return body_holds(writing, image) && set_header(writing, header);
}

/* Only blocks that may have changed are written, since one of the others may be what refused. */
static bool put_back(struct writing *writing)
{
    struct tag *tag = writing->tag;
    size_t size = tag->block_size;

    if (tag->kind->hides_unused_memory)
        writing->end = smaller(writing->end, tag->message_at + tag->message_size);
    writing->changes_body = false;
    for (size_t at = 0; at < writing->end; at += size) {
        bool differs = writing->changes[at] && writing->knows_before[at] &&
                       (!tag_fetch(tag, at, writing->end - at) ||
                        memcmp(tag->memory + at, writing->before + at, size) != 0);

        memset(writing->changes + at, differs, size);
        writing->changes_body |= differs;
    }
    tag_load(tag, writing->plan.header_at, writing->plan.header_size);
    return put_image(writing, writing->before);
}

static bool carry_out(struct writing *writing)
{
    struct tag *tag = writing->tag;

    if (put_image(writing, writing->plan.bytes))
        return true;

    struct error cause = tag->error;
    const char *result = "it may be left empty, so write it again";

    if (!tag->lost && put_back(writing))
        result = "it holds what it held before";
    else if (!tag->lost)
        set_header(writing, writing->plan.empty_header);
    if (tag->lost)
        cause = tag->error;
    return error_set(&tag->error, cause.exit_code, "%.400s; %s", cause.text, result);
}

/* Lists the blocks between two places that the plan changes. */
static void list_changes(struct writing *writing, size_t start, size_t end)
{
    struct tag *tag = writing->tag;
    const struct tag_plan *plan = &writing->plan;
    size_t size = tag->block_size;

    for (size_t at = start; at < end; at += size) {
        if (memchr(plan->is_set + at, true, size) != NULL &&
            memcmp(plan->bytes + at, tag->memory + at, size) != 0)
            tag_change_block(tag, at / size, (struct bytes){plan->bytes + at, size});
    }
}

static bool format_and_prepare(struct writing *writing, struct bytes message)
{
    struct tag *tag = writing->tag;
    const struct tag_plan *plan = &writing->plan;
    bool is_blank = tag->state == TAG_BLANK;

    if ((is_blank && tag->kind->format != NULL && !tag->kind->format(tag)) ||
        !prepare(writing, message))
        return false;
    if (tag->lists_message &&
        (wifi_may_be_in(message) || wifi_may_be_in(tag_bytes(tag, 0, tag->memory_size)))) {
        tag_warn(tag, "the message's blocks are not listed, since they may hold a passphrase");
        tag->lists_message = false;
    }
    if (tag->lists_message)
        list_changes(writing, 0, writing->end);
    else if (is_blank && tag->kind->format == NULL)
        list_changes(writing, plan->header_at, plan->header_at + plan->header_size);
    return true;
}

static bool say_what_is_left(struct tag *tag)
{
    text_append(tag->error.text, sizeof(tag->error.text), "; %s",
                tag->was_changed ? "run the command again to finish the tag"
                                 : "nothing was written");
    return false;
}

bool tag_write_message(struct tag *tag, struct bytes message)
{
    struct writing *writing = allocate(sizeof(*writing), 1);

    writing->tag = tag;

    bool done = may_be_written(tag, message) && format_and_prepare(writing, message)
                    ? tag->dry_run || carry_out(writing)
                    : say_what_is_left(tag);

    explicit_bzero(writing, sizeof(*writing));
    free(writing);
    return done;
}

bool tag_secure(struct tag *tag, enum tag_security security, bool only_check)
{
    if (tag->kind == NULL || tag->lost || tag->state == TAG_UNREADABLE)
        tag->error = tag->ndef_error.exit_code != DONE ? tag->ndef_error : tag->error;
    else if (tag->kind->secure == NULL)
        tag_fail(tag, BAD_TAG,
                 "acsctl locks only tags of types 2 and 5, and sets the password only "
                 "of an NTAG or an Ultralight EV1");
    else if (tag->kind->secure(tag, security, only_check) && !tag->lost)
        return true;
    return say_what_is_left(tag);
}
