/* acsctl tag read. */
#include "acsctl/commands/tag/actions.h"

#include "acsctl/cli/saving.h"
#include "acsctl/ndef/records/kinds.h"
#include "acsctl/tagging/change.h"

static struct tag_options options;
static bool shows_passphrase;

struct reading {
    /* NULL if the message is not to be saved. */
    const char *path;
    struct buffer message;
};

static bool read_records(struct tag_visit *visit)
{
    struct reading *reading = visit->context;
    struct ndef_tag *ndef = ndef_open(visit->tag);
    json_t *records = NULL;

    ndef->shows_passphrase = shows_passphrase;
    buffer_free(&reading->message);
    if (ndef_read_message(ndef, &reading->message))
        records = ndef_parse_message(ndef, buffer_bytes(&reading->message));
    if (ndef->is_hidden_from_phones)
        tag_warn(visit->tag, LEFTOVERS_HIDE_MESSAGE);
    ndef_free(ndef);
    if (records == NULL)
        return false;
    json_object_set_new(visit->result, "records", records);
    return true;
}

static void print_records(const struct tag_visit *visit, struct bytes message)
{
    if (visit->is_one_of_many)
        print_line("%s", member_text(visit->result, "uid", "-"));
    ndef_print(json_object_get(visit->result, "records"), visit->is_one_of_many ? 2 : 0);
    if (message.size == 0)
        note("the tag is empty");
}

static enum exit_code show_records(struct tag_visit *visit)
{
    const struct reading *reading = visit->context;
    struct bytes message = buffer_bytes(&reading->message);
    enum exit_code exit_code = DONE;

    if (reading->path != NULL && message.size == 0)
        return fail(BAD_TAG, "the tag is empty, so there is no message to save");
    if (reading->path != NULL)
        exit_code =
            save_privately(ndef_without_padding(message), reading->path, visit->line->force);
    if (visit->line->json)
        print_json(json_incref(visit->result));
    else if (reading->path == NULL)
        print_records(visit, message);
    return exit_code;
}

static enum exit_code run_read(const struct command_line *line)
{
    struct reading reading = {.path = line->arg_count > 0 ? line->args[0] : NULL};
    enum exit_code exit_code = saving_check(line, reading.path, options.taps.count);

    if (exit_code == DONE)
        exit_code = tag_job_run(&(struct tag_job){.line = line,
                                                  .options = &options,
                                                  .purpose = FOR_READING,
                                                  .work = read_records,
                                                  .show = show_records,
                                                  .context = &reading});
    buffer_free(&reading.message);
    return exit_code;
}

const struct command tag_action_read = {
    .name = "tag read",
    .arguments = "[FILE]",
    .max_args = 1,
    .purpose = "Show a tag's records, or save its message",
    .options = OPTIONS(TAG_OPTIONS(options), FORCE_OPTION("replace the FILE if it exists"),
                       SHOW_PASSPHRASE_OPTION(&shows_passphrase)),
    .examples = EXAMPLES("tag read --wait", "tag read message.ndef"),
    .run = run_read,
};
