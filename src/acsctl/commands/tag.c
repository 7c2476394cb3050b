/* acsctl tag: its command line. */
#include "acsctl/commands/commands.h"

#include "acsctl/cli/suggestion.h"
#include "acsctl/commands/tag_job.h"

#include <unistd.h>

static struct {
    uint32_t count;
    bool wait;
    uint32_t timeout_ms;
    struct key_options keys;
    bool lock;
    bool protect;
    bool template;
    const char *from;
    const char *encoding;
    uint32_t start_row;
} options;

static const struct tag_action *action_named(const char *name)
{
    struct suggestion suggestion = {.typed = name};

    for (const struct tag_action *action = tag_actions; action->name != NULL; action++) {
        if (text_same_name(action->name, name))
            return action;
        suggestion_consider(&suggestion, action->name);
    }
    note("expected an action (%s), not \"%s\"%s", suggestion.names.text, EXCERPT(name),
         suggestion.hint);
    return NULL;
}

static bool takes_records(const struct tag_action *action)
{
    return action->max_args == INT_MAX;
}

/* No option is ignored in silence. */
static enum exit_code check_options(const struct tag_job *job)
{
    const struct tag_action *action = job->action;
    bool changes = action->purpose == FOR_WRITING;
    bool heeds_force = job->path != NULL || (changes && action->security < SECURITY_PROTECT);
    const struct {
        bool applies;
        const char *text;
    } mistakes[] = {
        {job->line->dry_run && !changes, "--dry-run is for the actions that change a tag"},
        {job->line->force && !heeds_force,
         "--force is for write, erase and lock, and to replace a FILE"},
        {job->path != NULL && options.count > 1, "one file cannot hold several tags; use --json"},
        {is_dash(job->path) && (job->line->json || isatty(STDOUT_FILENO)),
         "the file - gets raw bytes, so it needs a pipe and no --json"},
        {!takes_records(action) &&
             (options.lock || options.protect || options.template || options.from != NULL),
         "--lock, --protect, --template and --from are for `tag write`"},
        {options.lock && options.protect, "a tag that is locked has no use for a password"},
        {options.from == NULL && (options.encoding != NULL || options.start_row > 0),
         "--encoding and --start-row go with --from"},
        {wifi_shows_passphrase && action->purpose != FOR_READING,
         "--show-passphrase is for `tag read`"},
    };

    for (size_t i = 0; i < COUNT_OF(mistakes); i++) {
        if (mistakes[i].applies)
            return fail(BAD_INPUT, "%s", mistakes[i].text);
    }
    return DONE;
}

static enum exit_code prepare_rows(struct tag_job *job)
{
    if (rows_read(&job->rows, options.from, options.encoding) != DONE)
        return BAD_INPUT;

    size_t count = rows_count(&job->rows);

    if (options.start_row > count)
        return fail(BAD_INPUT, "--start-row is past the last of the %zu rows", count);
    job->row = job->first_row = options.start_row > 0 ? options.start_row - 1 : 0;
    job->count = (uint32_t)smaller(count - job->row, options.count > 0 ? options.count : count);
    return DONE;
}

static enum exit_code prepare(struct tag_job *job)
{
    const struct tag_action *action = job->action;
    int count = job->line->arg_count - 1;

    if (count < action->min_args || count > action->max_args)
        return fail(BAD_INPUT, "usage: acsctl tag %s%s", action->name, action->arguments);
    if (!takes_records(action) && count > 0)
        job->path = job->line->args[1];
    job->security = options.protect ? SECURITY_PROTECT : action->security;
    job->security = options.lock ? SECURITY_LOCK : job->security;
    if (check_options(job) != DONE ||
        ndef_draft_read(&job->draft, job->line->args + 1, takes_records(action) ? count : 0,
                        is_dash(options.keys.path) + is_dash(options.from)) != DONE ||
        (options.from != NULL && prepare_rows(job) != DONE) ||
        tag_job_check_messages(job) != DONE || tag_keys_load(&job->keys, &options.keys) != DONE)
        return BAD_INPUT;
    if (job->security >= SECURITY_PROTECT && !job->keys.has_password)
        return fail(BAD_INPUT, "give the password, which has 4 bytes, with --key or --key-file");
    if (job->security == SECURITY_LOCK && !job->line->force && !job->line->dry_run)
        return fail(REFUSED,
                    "a tag that is locked can never be written again; add --force to mean it");
    return DONE;
}

static enum exit_code run_tag(const struct command_line *line)
{
    struct reader_choice reader = line->reader;
    struct tag_job job = {.line = line,
                          .action = action_named(line->args[0]),
                          .count = options.count > 0 ? options.count : 1,
                          .waits = options.wait || options.count > 0 || options.timeout_ms > 0 ||
                                   options.from != NULL,
                          .timeout_ms = options.timeout_ms,
                          .fills_placeholders = options.template || options.from != NULL,
                          .message = buffer_new(MAX_TAG_SIZE)};
    enum exit_code exit_code = job.action != NULL ? prepare(&job) : BAD_INPUT;

    /* Whoever waits to write may mean a tag that is yet to come, and not one that lies there. */
    reader.by_card = exit_code == DONE && !(job.waits && job.action->purpose == FOR_WRITING);
    if (exit_code == DONE)
        exit_code = with_device(&reader, tag_batch_run, &job);
    tag_keys_wipe(&job.keys);
    ndef_draft_free(&job.draft);
    rows_free(&job.rows);
    buffer_free(&job.message);
    return exit_code;
}

static void explain_tag(void)
{
    printf("\nActions:\n");
    for (const struct tag_action *action = tag_actions; action->name != NULL; action++)
        help_print_row(TEXT("%s%s", action->name, action->arguments), action->help);
    record_kinds_explain();
}

static void complete_tag(char *const *args, int count, const char *partial)
{
    (void)partial;
    for (const struct tag_action *action = tag_actions; action->name != NULL; action++) {
        if (count == 0)
            print_line("%s", action->name);
        else if (takes_records(action) && text_same_name(action->name, args[0]))
            record_kinds_complete(args + 1, count - 1);
    }
}

const struct command command_tag = {
    .name = "tag",
    .arguments = "ACTION [ARGUMENT...]",
    .min_args = 1,
    .max_args = INT_MAX,
    .purpose = "Read, write, lock or dump an NFC tag",
    .options = OPTIONS(
        READER_OPTION, JSON_OPTION, FORCE_OPTION("allow what cannot be undone"), DRY_RUN_OPTION,
        COUNT_OPTION(&options.count, "handle this many tags"),
        FLAG_OPTION("wait", 'w', &options.wait, "wait for a tap if there is no tag"),
        TIMEOUT_MS_OPTION(&options.timeout_ms, "wait for each tap, but only this long"),
        KEY_OPTIONS(options.keys), RECORD_OPTIONS,
        FLAG_OPTION("lock", 0, &options.lock, "lock each tag once it is written"),
        FLAG_OPTION("protect", 0, &options.protect,
                    "give each tag the password once it is written"),
        FLAG_OPTION("template", 0, &options.template, "put each tag's UID in place of {uid}"),
        TEXT_OPTION(
            "from", "PATH", &options.from,
            "write a tag for each row of this CSV file, with its cells in place of {Heading}"),
        ALIAS_OPTION("f", "force"),
        TEXT_OPTION("encoding", "NAME", &options.encoding,
                    "that file's code page, if not windows-1252"),
        OPTION("start-row", 0, "NUMBER", parse_count, &options.start_row,
               "go on with a batch from this row")),
    .examples = EXAMPLES("tag write url https://example.org/ text 'A second record'",
                         "tag write wifi Guests --passphrase-file passphrase.txt",
                         "tag write url 'https://example.org/{Id}?u={uid}' --from rows.csv",
                         "tag lock --dry-run"),
    .explain = explain_tag,
    .complete = complete_tag,
    .run = run_tag,
};
