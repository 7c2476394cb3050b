/* acsctl tag dump. */
#include "acsctl/commands/tag/actions.h"

#include "acsctl/cli/saving.h"
#include "acsctl/ndef/ndef.h"

#include <ctype.h>
#include <string.h>

static struct tag_options options;

enum {
    /* For a file, which has no blocks. */
    FILE_ROW_SIZE = 16,
};

static size_t row_size(const struct tag *tag)
{
    return tag->block_size > 1 ? tag->block_size : FILE_ROW_SIZE;
}

struct row {
    char hex[3 * MAX_BLOCK_SIZE + 1];
    char letters[MAX_BLOCK_SIZE + 1];
};

static struct row spell_row(const struct tag *tag, size_t start)
{
    struct row row = {"", ""};

    for (size_t at = start; at < smaller(start + row_size(tag), tag->memory_size); at++) {
        text_append(row.hex, sizeof(row.hex), "%s%s", at > start ? " " : "",
                    tag->is_known[at] ? HEX(tag_bytes(tag, at, 1)) : "--");
        row.letters[at - start] = (char)(isprint(tag->memory[at]) ? tag->memory[at] : '.');
    }
    return row;
}

static void print_rows(const struct tag *tag)
{
    for (size_t at = 0; at < tag->memory_size; at += row_size(tag)) {
        struct row row = spell_row(tag, at);

        print_line("%4zu  %-*s %s", at / tag->block_size, (int)(3 * row_size(tag)), row.hex,
                   row.letters);
    }
}

static void add_rows(const struct tag *tag, json_t *result)
{
    json_t *blocks = json_array();

    for (size_t at = 0; at < tag->memory_size; at += row_size(tag)) {
        struct row row = spell_row(tag, at);

        json_array_append_new(blocks, json_text(strchr(row.hex, '-') == NULL ? row.hex : NULL));
    }
    json_object_set_new(result, "block_size", json_integer((json_int_t)row_size(tag)));
    json_object_set_new(result, "blocks", blocks);
}

/* NULL if the memory is not to be saved. */
static const char *path_of(const struct command_line *line)
{
    return line->arg_count > 0 ? line->args[0] : NULL;
}

static bool read_memory(struct tag_visit *visit)
{
    struct tag *tag = visit->tag;
    struct ndef_tag *ndef = ndef_open(tag);
    json_t *unknown = json_array();
    bool is_complete = ndef_read_memory(ndef, unknown);
    size_t count = json_array_size(unknown);

    ndef_free(ndef);
    json_object_set_new(visit->result, "name", json_text(tag->name));
    json_object_set_new(visit->result, "complete", json_boolean(is_complete));
    json_object_set_new(visit->result, "unknown_keys", unknown);
    if (count > 0)
        tag_warn(tag, "the dump has zeros for %s%s, which no tag gives away and --key can supply",
                 json_string_value(json_array_get(unknown, 0)),
                 count > 1 ? " and the other keys that --json names" : "");
    return !tag->lost && memchr(tag->is_known, true, tag->memory_size) != NULL;
}

static enum exit_code show_memory(struct tag_visit *visit)
{
    const struct tag *tag = visit->tag;
    const char *path = path_of(visit->line);
    bool has_holes = memchr(tag->is_known, false, tag->memory_size) != NULL;
    enum exit_code exit_code = DONE;

    if (path != NULL)
        exit_code = save_privately(tag_bytes(tag, 0, tag->memory_size), path, visit->line->force);
    if (visit->line->json) {
        add_rows(tag, visit->result);
        print_json(json_incref(visit->result));
    } else if (path == NULL) {
        print_rows(tag);
    }
    if (exit_code != DONE || json_is_true(json_object_get(visit->result, "complete")))
        return exit_code;
    return fail(tag->error.exit_code, "the dump has gaps%s: %s",
                path != NULL && has_holes ? ", which are zeros in the file" : "", tag->error.text);
}

static enum exit_code run_dump(const struct command_line *line)
{
    if (saving_check(line, path_of(line), options.taps.count) != DONE)
        return BAD_INPUT;
    return tag_job_run(&(struct tag_job){.line = line,
                                         .options = &options,
                                         .purpose = FOR_INSPECTING,
                                         .work = read_memory,
                                         .show = show_memory});
}

const struct command tag_action_dump = {
    .name = "tag dump",
    .arguments = "[FILE]",
    .max_args = 1,
    .purpose = "Show or save all of a tag's memory",
    .options = OPTIONS(TAG_OPTIONS(options), FORCE_OPTION("replace the FILE if it exists")),
    .examples = EXAMPLES("tag dump", "tag dump backup.bin --key-file keys.txt"),
    .run = run_dump,
};
