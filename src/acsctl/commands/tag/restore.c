/* acsctl tag restore. */
#include "acsctl/commands/tag/actions.h"

#include "acsctl/cli/input.h"
#include "acsctl/restore/restore.h"
#include "acsctl/tagging/change.h"

static struct tag_options options;

static const struct {
    enum fate fate;
    /* For JSON. */
    const char *reason;
    /* Completes "skipped blocks 4-7, ...". */
    const char *text;
} skips[] = {
    {FATE_SKIP_UID, "uid", "since the UID is never written"},
    {FATE_SKIP_UNKNOWN, "unknown", "which the dump does not know"},
    {FATE_SKIP_UNKNOWN_KEY, "unknown-key", "for which the dump lacks a key or the password"},
    {FATE_SKIP_UNREADABLE, "unreadable", "which no key may read or write"},
    {FATE_SKIP_NOT_DATA, "not-data", "where this chip may keep a counter, locks or keys"},
};

static void add_keys(struct tag_keys *keys, void *context)
{
    const struct restore *restore = context;

    restore_add_keys(keys, restore->dump);
}

static json_t *skipped_to_json(const struct restore *restore)
{
    json_t *skipped = json_array();

    FOR_EACH (skip, skips, COUNT_OF(skips)) {
        json_auto_t *blocks = json_array();

        for (size_t block = 0; block < restore_block_count(restore); block++) {
            if (restore->fates[block] == skip->fate)
                json_array_append_new(blocks, json_integer((json_int_t)block));
        }
        if (json_array_size(blocks) > 0)
            json_array_append_new(
                skipped, json_pack("{s:s, s:O}", "reason", skip->reason, "blocks", blocks));
    }
    return skipped;
}

static bool work(struct tag_visit *visit)
{
    struct restore *restore = visit->context;
    struct tag *tag = visit->tag;

    tag->changes = json_array();
    json_object_set_new(visit->result, "changes", tag->changes);
    if (restore_run(restore, tag)) {
        json_object_update_new(
            visit->result,
            json_pack("{s:o, s:b, s:o, s:o}", "name", json_text(tag->name), "dry_run", tag->dry_run,
                      "skipped", skipped_to_json(restore), "note", json_text(tag->warning)));
        return true;
    }
    if (tag->was_changed)
        text_append(tag->error.text, sizeof(tag->error.text), "; it is partly restored%s",
                    tag->lost ? ", and the same command finishes it" : "");
    return false;
}

static enum exit_code show(struct tag_visit *visit)
{
    const struct restore *restore = visit->context;

    change_print(visit, restore_summary(restore).text);
    FOR_EACH (skip, skips, COUNT_OF(skips)) {
        if (restore_count(restore, skip->fate) > 0)
            note("skipped %s, %s", restore_list(restore, skip->fate).text, skip->text);
    }
    return DONE;
}

static enum exit_code run_restore(const struct command_line *line)
{
    if (is_dash(line->args[0]) && is_dash(options.keys.path))
        return fail(BAD_INPUT, "the dump and the keys cannot both come from standard input");

    struct dump *dump;
    enum exit_code exit_code = dump_read(line->args[0], &dump);

    if (exit_code != DONE)
        return exit_code;

    struct restore *restore = restore_new(dump, line->force);

    exit_code = tag_job_run(&(struct tag_job){.line = line,
                                              .options = &options,
                                              .purpose = FOR_WRITING,
                                              .add_keys = add_keys,
                                              .work = work,
                                              .show = show,
                                              .context = restore});
    restore_free(restore);
    dump_free(dump);
    return exit_code;
}

const struct command tag_action_restore = {
    .name = "tag restore",
    .arguments = "FILE",
    .min_args = 1,
    .max_args = 1,
    .purpose = "Put a dump back onto a card of the same kind",
    .options = OPTIONS(TAG_OPTIONS(options),
                       FORCE_OPTION("change keys, access bits, locks and configuration too"),
                       DRY_RUN_OPTION),
    .examples = EXAMPLES("tag restore backup.bin", "tag restore backup.bin --dry-run",
                         "tag restore card.mct --key-file key.bin --force"),
    .run = run_restore,
};
