/* acsctl emulate: the reader plays an NFC tag. */
#include "acsctl/commands/commands.h"

#include "acsctl/emulation/emulation.h"
#include "acsctl/ndef/records/compose.h"
#include "acsctl/settings/reading.h"

static struct record_options record_options;
static bool shows_passphrase;

/* An owner of an ACR1252U found that no phone sees the tag while no card type is polled for. */
static void warn_of_no_card_types(struct device *device)
{
    const struct setting *types = setting_named(device->info.family, "card-types");
    struct reading reading;

    if (setting_read(device, types, &reading) && (reading.value.bits & types->mask) == 0)
        note("card-types is none, with which a phone may not see the tag");
}

static enum exit_code start(struct device *device, const struct buffer *message)
{
    struct emulated_tag tag = {.device = device, .memory = BUFFER_OF(MAX_TAG_MEMORY)};
    const struct reader_info *info = &device->info;
    enum exit_code exit_code = BAD_INPUT;

    if (message->overflow || !emulated_tag_lay_out(&tag, buffer_bytes(message))) {
        note("that is too long for the %s, whose tag holds %zu bytes of NDEF", info->model,
             emulated_tag_capacity(info->family));
    } else {
        warn_of_no_card_types(device);
        exit_code = emulation_start(&tag);
    }
    if (exit_code == DONE)
        print_line("The %s is a type %c tag now, and sees no cards until `acsctl emulate off`.",
                   info->model, tag.mode == FELICA_MODE ? '3' : '2');
    buffer_wipe(&tag.memory);
    return exit_code;
}

/* No escape tells which of its two tags a reader is playing, so each formatted one is shown. */
static enum exit_code show(struct device *device, bool json)
{
    const struct family_table *table = family_table_of(device->info.family);
    struct error errors[2] = {{.exit_code = DONE}};
    json_t *records[2] = {
        emulated_tag_read(device, table->type2_mode, shows_passphrase, &errors[0]),
        table->type2_size < emulated_tag_capacity(device->info.family)
            ? emulated_tag_read(device, FELICA_MODE, shows_passphrase, &errors[1])
            : NULL};
    bool has_both = records[0] != NULL && records[1] != NULL;

    if (records[0] == NULL && records[1] == NULL)
        return error_report(&errors[0]);
    for (size_t i = 0; i < COUNT_OF(records); i++) {
        const char *type = i == 0 ? "2" : "3";

        if (json && records[i] != NULL)
            print_json(json_pack("{s:o, s:s, s:O}", "port", json_text(device->info.port), "type",
                                 type, "records", records[i]));
        if (!json && has_both)
            print_line("As a type %s tag:", type);
        if (!json)
            ndef_print(records[i], has_both ? 2 : 0);
        if (!json && records[i] != NULL && json_array_size(records[i]) == 0)
            note("the type %s tag is empty", type);
        json_decref(records[i]);
    }
    return DONE;
}

struct request {
    const struct command_line *line;
    struct buffer message;
};

static bool asks_for(const struct command_line *line, const char *word)
{
    return line->arg_count == 1 && text_same_name(line->args[0], word);
}

static enum exit_code emulate(struct device *device, void *argument)
{
    const struct request *request = argument;
    const struct command_line *line = request->line;

    if (family_table_of(device->info.family)->type2_size == 0)
        return fail(NOT_ON_THIS_MODEL, "the %s cannot emulate a tag", device->info.model);
    if (asks_for(line, "off"))
        return emulation_stop(device);
    if (asks_for(line, "read"))
        return show(device, line->json);
    return start(device, &request->message);
}

static enum exit_code compose(const struct command_line *line, struct buffer *message)
{
    bool has_records = !asks_for(line, "off") && !asks_for(line, "read");
    struct suggestion suggestion = {.typed = line->args[0]};
    struct ndef_draft draft = {0};
    struct error remark = {.exit_code = DONE};

    suggestion_consider(&suggestion, "off");
    suggestion_consider(&suggestion, "read");
    if (has_records && line->arg_count == 1)
        return fail(BAD_INPUT, "expected `off`, `read` or a record such as `url URL`%s",
                    suggestion.hint);
    if ((line->json || shows_passphrase) && !asks_for(line, "read"))
        return fail(BAD_INPUT, "--json and --show-passphrase are for `emulate read`");

    bool done = ndef_draft_read(&draft, line->args, has_records ? line->arg_count : 0,
                                &record_options, 0) == DONE &&
                ndef_compose(&draft, NULL, message, &remark);

    if (remark.text[0] != '\0')
        note("%s", remark.text);
    ndef_draft_free(&draft);
    return done ? DONE : BAD_INPUT;
}

static enum exit_code run_emulate(const struct command_line *line)
{
    struct request request = {line, BUFFER_OF(MAX_TAG_MEMORY)};
    enum exit_code exit_code = compose(line, &request.message);

    if (exit_code == DONE)
        exit_code = with_device(&line->reader, emulate, &request);
    buffer_wipe(&request.message);
    return exit_code;
}

static void explain_emulate(void)
{
    print_line("%s", "");
    help_print_row("RECORD...", "play a tag with this message");
    help_print_row("read", "show that tag's message, which a phone may have written");
    help_print_row("off", "be a reader again");
    record_kinds_explain();
}

static void complete_emulate(char *const *args, int count, const char *partial)
{
    (void)partial;
    record_kinds_complete(args, count);
    if (count == 0) {
        print_line("read");
        print_line("off");
    }
}

const struct command command_emulate = {
    .name = "emulate",
    .arguments = "RECORD...|read|off",
    .min_args = 1,
    .max_args = INT_MAX,
    .purpose = "Play an NFC tag, or stop",
    .options = OPTIONS(READER_OPTION, JSON_OPTION, RECORD_OPTIONS(record_options),
                       SHOW_PASSPHRASE_OPTION(&shows_passphrase)),
    .examples = EXAMPLES("emulate url https://example.org/"),
    .explain = explain_emulate,
    .complete = complete_emulate,
    .run = run_emulate,
};
