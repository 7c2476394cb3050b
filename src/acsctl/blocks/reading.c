#include "acsctl/blocks/reading.h"

#include "acsctl/blocks/explain.h"
#include "acsctl/blocks/value_block.h"

#include <ctype.h>

struct reading {
    const struct felica_choice *felica;
    const struct block_set *wanted;
};

static bool is_read(const struct tag *tag, size_t block)
{
    return tag->is_known[block * tag->block_size];
}

/* One command may bring the wanted blocks that follow too. */
static bool load(struct tag *tag, const struct block_set *wanted, size_t block)
{
    size_t end = block + 1;

    while (end <= wanted->last && wanted->has[end])
        end++;
    return tag_fetch(tag, block * tag->block_size, (end - block) * tag->block_size);
}

/* Returns the cause of the first gap, whose exit code is DONE if there is none. */
static struct error load_wanted(struct tag *tag, const struct block_set *wanted)
{
    struct error first_gap = {.exit_code = DONE};

    for (size_t block = 0; block <= wanted->last && !tag->lost; block++) {
        if (!wanted->has[block] || load(tag, wanted, block))
            continue;
        if (first_gap.exit_code == DONE)
            first_gap = tag->error;
        if (!tag->kind->has_sectors)
            break;
    }
    return first_gap;
}

static json_t *text_of_block(struct bytes content)
{
    char letters[MAX_BLOCK_SIZE + 1] = "";

    for (size_t i = 0; i < content.size; i++)
        letters[i] = (char)(isprint(content.data[i]) ? content.data[i] : '.');
    return json_string(letters);
}

static json_t *value_of_block(struct tag *tag, size_t block)
{
    struct value_block purse;

    if (tag->kind != &classic_kind || tag_block_role(tag, block) != BLOCK_USER_MEMORY ||
        !value_block_parse(tag_block(tag, block), &purse))
        return json_null();
    return json_integer(purse.value);
}

static json_t *describe_block(struct tag *tag, size_t block)
{
    struct bytes content = tag_block(tag, block);
    json_t *row = json_pack("{s:i, s:n, s:n, s:n, s:[]}", "block", (int)block, "data", "text",
                            "value", "meaning");

    if (!is_read(tag, block))
        return row;
    json_object_set_new(row, "data", json_hex(content));
    json_object_set_new(row, "text", text_of_block(content));
    json_object_set_new(row, "value", value_of_block(tag, block));
    json_object_set_new(row, "meaning", block_explain(tag, block, content));
    return row;
}

bool blocks_read(struct tag *tag, const struct felica_choice *felica,
                 const struct block_set *wanted, json_t *result)
{
    if (!blocks_are_offered(tag, felica) || !blocks_reach(tag, felica, wanted->last))
        return false;

    struct error gap = load_wanted(tag, wanted);
    json_t *rows = json_array();
    bool has_read_any = false;

    for (size_t block = 0; block <= wanted->last; block++) {
        if (!wanted->has[block])
            continue;
        json_array_append_new(rows, describe_block(tag, block));
        if (is_read(tag, block))
            has_read_any = true;
    }
    json_object_update_new(result, json_pack("{s:o, s:i, s:b, s:o}", "name", json_text(tag->name),
                                             "block_size", (int)tag->block_size, "complete",
                                             gap.exit_code == DONE, "blocks", rows));
    if (tag->lost)
        return false;
    tag->error = gap;
    return has_read_any;
}

static bool read_tag(struct tag_visit *visit)
{
    const struct reading *reading = visit->context;
    bool has_read = blocks_read(visit->tag, reading->felica, reading->wanted, visit->result);

    blocks_name_model(visit);
    return has_read;
}

static void print_rows(const struct tag_visit *visit)
{
    const json_t *rows = json_object_get(visit->result, "blocks");

    if (visit->is_one_of_many)
        print_line("%s %s", visit->tag->name, member_text(visit->result, "uid", "-"));
    FOR_EACH_ITEM (row, rows) {
        int block = (int)member_number(row, "block");
        const char *data = member_text(row, "data", NULL);

        if (data == NULL)
            print_line("%4d  not read", block);
        else
            print_line("%4d  %s  %s", block, data, member_text(row, "text", ""));
        explanation_print(json_object_get(row, "meaning"));
    }
}

static enum exit_code show(struct tag_visit *visit)
{
    if (visit->line->json)
        print_json(json_incref(visit->result));
    else
        print_rows(visit);
    if (json_is_false(json_object_get(visit->result, "complete")))
        return error_report(&visit->tag->error);
    return DONE;
}

enum exit_code blocks_run_reading(const struct command_line *line,
                                  const struct block_options *options,
                                  const struct block_set *wanted)
{
    struct reading reading = {&options->felica, wanted};
    enum exit_code exit_code = felica_choice_check(&options->felica, FOR_INSPECTING);

    if (exit_code != DONE)
        return exit_code;
    return tag_job_run(&(struct tag_job){.line = line,
                                         .options = &options->tag,
                                         .purpose = FOR_INSPECTING,
                                         .kind_of = blocks_kind_of,
                                         .work = read_tag,
                                         .show = show,
                                         .context = &reading});
}
