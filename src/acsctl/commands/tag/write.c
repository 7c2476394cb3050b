/* acsctl tag write. */
#include "acsctl/commands/tag/actions.h"

#include "acsctl/batch/batch.h"

#include <limits.h>

static struct {
    struct tag_options tags;
    struct record_options records;
    bool lock;
    bool protect;
    bool template;
    const char *from;
    const char *encoding;
    uint32_t start_row;
    const char *log;
} options;

static enum tag_security security_wanted(void)
{
    if (options.lock)
        return SECURITY_LOCK;
    return options.protect ? SECURITY_PROTECT : SECURITY_UNCHANGED;
}

static enum exit_code read_rows(struct write_order *order)
{
    struct rows *rows = &order->messages.rows;

    if (rows_read(rows, options.from, options.encoding) != DONE)
        return BAD_INPUT;
    if (options.start_row > rows_count(rows))
        return fail(BAD_INPUT, "--start-row is past the last of the %zu rows", rows_count(rows));
    if (options.start_row > 0)
        order->first_row = options.start_row - 1;
    return DONE;
}

static enum exit_code prepare(struct write_order *order)
{
    const struct command_line *line = order->line;
    int readers_of_input = 0;

    if (options.lock && options.protect)
        return fail(BAD_INPUT, "a tag that is locked has no use for a password");
    if (options.from == NULL &&
        (options.encoding != NULL || options.start_row > 0 || options.log != NULL))
        return fail(BAD_INPUT, "--encoding, --start-row and --log go with --from");
    if (is_dash(options.tags.keys.path))
        readers_of_input++;
    if (is_dash(options.from))
        readers_of_input++;
    if (ndef_draft_read(&order->messages.draft, line->args, line->arg_count, &options.records,
                        readers_of_input) != DONE)
        return BAD_INPUT;
    return options.from != NULL ? read_rows(order) : DONE;
}

static enum exit_code run_write(const struct command_line *line)
{
    struct write_order order = {.line = line,
                                .options = options.tags,
                                .security = security_wanted(),
                                .log_path = options.log,
                                .messages = messages_new(options.template || options.from != NULL)};
    enum exit_code exit_code = prepare(&order);

    if (exit_code == DONE && options.from != NULL)
        exit_code = batch_run(&order);
    else if (exit_code == DONE)
        exit_code = write_without_rows(&order);
    messages_free(&order.messages);
    return exit_code;
}

static void complete_write(char *const *args, int count, const char *partial)
{
    (void)partial;
    record_kinds_complete(args, count);
}

const struct command tag_action_write = {
    .name = "tag write",
    .arguments = "RECORD...",
    .min_args = 1,
    .max_args = INT_MAX,
    .purpose = "Replace a tag's message",
    .options = OPTIONS(
        TAG_OPTIONS(options.tags), FORCE_OPTION("allow what cannot be undone"),
        ALIAS_OPTION("f", "force"), DRY_RUN_OPTION, RECORD_OPTIONS(options.records),
        FLAG_OPTION("lock", 0, &options.lock, "lock each tag once it is written"),
        ALIAS_OPTION("lo", "lock"),
        FLAG_OPTION("protect", 0, &options.protect,
                    "give each tag the password once it is written"),
        FLAG_OPTION("template", 0, &options.template, "put each tag's UID in place of {uid}"),
        TEXT_OPTION(
            "from", "PATH", &options.from,
            "write a tag for each row of this CSV file, with its cells in place of {Heading}"),
        TEXT_OPTION("encoding", "NAME", &options.encoding,
                    "that file's code page, if not windows-1252"),
        OPTION("start-row", 0, "NUMBER", parse_count, &options.start_row,
               "go on with a batch from this row"),
        TEXT_OPTION("log", "PATH", &options.log,
                    "note in this CSV file which tag has which row, and go on where it ends")),
    .examples =
        EXAMPLES("tag write url https://example.org/ text 'A second record'",
                 "tag write wifi Guests --passphrase-file passphrase.txt",
                 "tag write url 'https://example.org/{Id}?u={uid}' --from rows.csv --log log.csv"),
    .explain = record_kinds_explain,
    .complete = complete_write,
    .run = run_write,
};
