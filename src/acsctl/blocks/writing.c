#include "acsctl/blocks/writing.h"

#include "acsctl/blocks/explain.h"
#include "acsctl/memory/classic.h"

static size_t end_of(const struct tag *tag, const struct block_writing *writing)
{
    return writing->first + writing->data.size / tag->block_size;
}

static struct bytes content_of(const struct tag *tag, const struct block_writing *writing,
                               size_t block)
{
    size_t at = (block - writing->first) * tag->block_size;

    return bytes_head(bytes_after(writing->data, at), tag->block_size);
}

/* Such as "pages 4-6". */
static struct text name_range(const struct tag *tag, size_t first, size_t end)
{
    if (end == first + 1)
        return text_of("%s %zu", block_noun(tag), first);
    return text_of("%ss %zu-%zu", block_noun(tag), first, end - 1);
}

/* What not even --force allows. */
static bool is_ever_written(struct tag *tag, size_t block, struct bytes content)
{
    enum block_role role = tag_block_role(tag, block);

    if (role == BLOCK_UID)
        return tag_fail(tag, REFUSED, "%s %zu holds the UID, which acsctl never writes",
                        block_noun(tag), block);
    if (role == BLOCK_TRAILER && !access_bits_are_valid(content.data))
        return tag_fail(tag, REFUSED,
                        "the access bits %s are invalid, and would block sector %zu for good",
                        HEX(bytes_head(bytes_after(content, ACCESS_BITS_AT), ACCESS_BITS_SIZE)),
                        sector_of(block));
    return true;
}

static bool needs_no_consent(struct tag *tag, size_t block)
{
    enum block_role role =
        tag->kind == &type3_kind ? felica_block_role(tag, block) : tag_block_role(tag, block);

    if (role != BLOCK_USER_MEMORY)
        return tag_fail(tag, REFUSED, "%s %zu holds %s; add --force to write it", block_noun(tag),
                        block, block_role_text(role));
    return true;
}

/* The tag would set the new bits and keep the old ones, and so hold what nobody has asked for. */
static bool clears_no_bit(struct tag *tag, size_t block, struct bytes content)
{
    struct bytes held = tag_block(tag, block);
    struct buffer kept = BUFFER_OF(MAX_BLOCK_SIZE);

    for (size_t i = 0; i < held.size; i++)
        put_u8(&kept, held.data[i] & content.data[i]);
    if (!tag_holds(tag, block * tag->block_size, buffer_bytes(&kept)))
        return tag_fail(tag, REFUSED, "%s %zu holds %s, and a bit that is set there stays set",
                        block_noun(tag), block, HEX(held));
    return true;
}

/* Reads the block too, which proves that it is there. */
static bool can_take(struct tag *tag, size_t block, struct bytes content)
{
    enum block_role role = tag_block_role(tag, block);

    if (!tag_block_is_writable(tag, block))
        return false;
    if (role == BLOCK_PASSWORD)
        return true;
    if (!tag_load_block(tag, block))
        return false;
    if (role == BLOCK_TRAILER)
        return classic_can_take_trailer(tag, sector_of(block), content.data);
    if (role == BLOCK_LOCKS || role == BLOCK_ONE_TIME)
        return clears_no_bit(tag, block, content);
    return true;
}

/* What no option can mend is told first. */
static bool check_blocks(struct tag *tag, const struct block_writing *writing)
{
    size_t end = end_of(tag, writing);

    for (size_t block = writing->first; block < end; block++) {
        if (!is_ever_written(tag, block, content_of(tag, writing, block)))
            return false;
    }
    for (size_t block = writing->first; block < end; block++) {
        if (!writing->force && !needs_no_consent(tag, block))
            return false;
    }
    for (size_t block = writing->first; block < end; block++) {
        if (!can_take(tag, block, content_of(tag, writing, block)))
            return false;
    }
    return true;
}

/* Keys stay out of the output, which may be logged. */
static json_t *without_secrets(enum block_role role, struct bytes content)
{
    if (role == BLOCK_PASSWORD)
        return json_string("(secret)");
    if (role == BLOCK_TRAILER)
        return json_sprintf("(key A) %s (key B)",
                            HEX(bytes_head(bytes_after(content, ACCESS_BITS_AT), ACCESS_SIZE)));
    return json_hex(content);
}

static json_t *list_changes(struct tag *tag, const struct block_writing *writing)
{
    json_t *changes = json_array();

    for (size_t block = writing->first; block < end_of(tag, writing); block++) {
        enum block_role role = tag_block_role(tag, block);
        struct bytes content = content_of(tag, writing, block);

        json_array_append_new(changes,
                              json_pack("{s:i, s:o, s:o, s:o}", "block", (int)block, "from",
                                        without_secrets(role, tag_block(tag, block)), "to",
                                        without_secrets(role, content), "meaning",
                                        block_explain(tag, block, content)));
        if (role == BLOCK_PASSWORD)
            tag_warn(tag, "no tag gives its password or key away, so that cannot be read back");
    }
    return changes;
}

static bool write_block(struct tag *tag, size_t block, struct bytes content)
{
    enum block_role role = tag_block_role(tag, block);

    if (!tag_store(tag, block * tag->block_size, content))
        return false;
    if (role == BLOCK_PASSWORD)
        return true;
    if (role != BLOCK_TRAILER)
        return tag_verify(tag, block * tag->block_size, content);
    if (!classic_holds_trailer(tag, sector_of(block), content.data))
        return tag_fail(tag, READER_FAILED, "the card did not keep the keys or the access bits");
    return true;
}

static void say_how_far(struct tag *tag, size_t first, size_t failed)
{
    struct error *error = &tag->error;

    if (!tag->was_changed) {
        text_append(error->text, sizeof(error->text), "; nothing was written");
        return;
    }
    if (failed > first)
        text_append(error->text, sizeof(error->text), "; wrote %s",
                    name_range(tag, first, failed).text);
    text_append(error->text, sizeof(error->text), "; %s %zu may or may not hold the new data",
                block_noun(tag), failed);
}

/* Each is verified before the next, which may be the trailer that closes it. */
static bool write_blocks(struct tag *tag, const struct block_writing *writing)
{
    if (!tag_begin_writing(tag))
        return false;
    for (size_t block = writing->first; block < end_of(tag, writing); block++) {
        if (!write_block(tag, block, content_of(tag, writing, block))) {
            say_how_far(tag, writing->first, block);
            return false;
        }
    }
    return true;
}

bool blocks_write(struct tag *tag, const struct block_writing *writing, json_t *result)
{
    if (!blocks_are_offered(tag, writing->felica))
        return false;
    if (writing->data.size % tag->block_size != 0)
        return tag_fail(tag, BAD_INPUT, "the data has %zu bytes, but each %s of this %s has %zu",
                        writing->data.size, block_noun(tag), tag->name, tag->block_size);
    if (!blocks_reach(tag, writing->felica, end_of(tag, writing) - 1))
        return false;
    if (!check_blocks(tag, writing))
        return false;
    json_object_update_new(result,
                           json_pack("{s:o, s:b, s:o}", "name", json_text(tag->name), "dry_run",
                                     tag->dry_run, "changes", list_changes(tag, writing)));
    if (tag->dry_run)
        return true;
    return write_blocks(tag, writing);
}

static bool write_tag(struct tag_visit *visit)
{
    bool is_written = blocks_write(visit->tag, visit->context, visit->result);

    blocks_name_model(visit);
    return is_written;
}

static enum exit_code show(struct tag_visit *visit)
{
    const struct block_writing *writing = visit->context;
    const struct tag *tag = visit->tag;
    const json_t *changes = json_object_get(visit->result, "changes");

    if (visit->line->json) {
        print_json(json_incref(visit->result));
        return DONE;
    }
    print_line("%s %s: %s %s", tag->name, member_text(visit->result, "uid", "-"),
               tag->dry_run ? "would write" : "wrote",
               name_range(tag, writing->first, end_of(tag, writing)).text);
    if (!tag->dry_run)
        return DONE;
    FOR_EACH_ITEM (change, changes) {
        print_line("%4d  %s -> %s", (int)member_number(change, "block"),
                   member_text(change, "from", ""), member_text(change, "to", ""));
        explanation_print(json_object_get(change, "meaning"));
    }
    return DONE;
}

enum exit_code blocks_run_writing(const struct command_line *line,
                                  const struct block_options *options, size_t first,
                                  struct bytes data)
{
    struct block_writing writing = {&options->felica, first, data, line->force};
    enum exit_code exit_code = felica_choice_check(&options->felica, FOR_WRITING);

    if (exit_code != DONE)
        return exit_code;
    return tag_job_run(&(struct tag_job){.line = line,
                                         .options = &options->tag,
                                         .purpose = FOR_WRITING,
                                         .kind_of = blocks_kind_of,
                                         .work = write_tag,
                                         .show = show,
                                         .context = &writing});
}
