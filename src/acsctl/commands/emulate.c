/* acsctl emulate: the reader plays an NFC tag. */
#include "acsctl/commands/commands.h"

#include "acsctl/commands/emulate_mode.h"
#include "acsctl/nfc/ndef/args.h"
#include "acsctl/reader/select.h"
#include "acsctl/settings/reading.h"

#include <stdio.h>
#include <string.h>

/* An owner of an ACR1252U found that no phone sees the tag then. */
static void warn_of_no_card_types(struct device *device)
{
    const struct setting *types = setting_named(device->info.family, "card-types");
    struct reading reading;

    if (setting_read(device, types, &reading) && (reading.value.bits & types->mask) == 0)
        note("card-types is none, with which a phone may not see the tag");
}

static enum exit_code emulate(struct device *device, const struct request *request, void *argument)
{
    const struct buffer *message = argument;
    uint8_t memory_storage[MAX_TAG_MEMORY];
    struct emulated_tag tag = {.device = device, .memory = BUFFER_OVER(memory_storage)};
    const struct reader_info *info = &device->info;

    if (family_table_of(info->family)->type2_size == 0)
        return fail(NOT_ON_THIS_MODEL, "the %s cannot emulate a tag", info->model);
    if (request->arg_count == 1)
        return emulation_stop(device);
    if (message->overflow || !emulated_tag_lay_out(&tag, buffer_bytes(message)))
        return fail(BAD_INPUT, "that is too long for the %s, whose tag holds %zu bytes of NDEF",
                    info->model, emulated_tag_capacity(info->family));
    warn_of_no_card_types(device);

    enum exit_code exit_code = emulation_start(&tag);

    if (exit_code == DONE)
        print_line("The %s is a type %c tag now, and sees no cards until `acsctl emulate off`.",
                   info->model, tag.mode == FELICA_MODE ? '3' : '2');
    return exit_code;
}

static enum exit_code run_emulate(const struct request *request)
{
    const char *kind = request->args[0];
    bool has_content = strcmp(kind, "url") == 0 || strcmp(kind, "text") == 0;
    struct suggestion suggestion = {.typed = kind};

    suggestion_consider(&suggestion, "url");
    suggestion_consider(&suggestion, "text");
    suggestion_consider(&suggestion, "off");
    if (request->arg_count == 1 ? strcmp(kind, "off") != 0 : !has_content)
        return fail(BAD_INPUT, "expected `url URL`, `text TEXT` or `off`%s", suggestion.hint);

    uint8_t storage[MAX_TAG_MEMORY];
    struct buffer message = BUFFER_OVER(storage);

    if (has_content && ndef_from_args(&message, request->args, request->arg_count) != DONE)
        return BAD_INPUT;
    return with_device(request, emulate, &message);
}

static void complete_emulate(char *const *args, int count, const char *partial)
{
    (void)args, (void)partial;
    if (count == 0)
        (void)fputs("url\ntext\noff\n", stdout);
}

const struct command command_emulate = {
    .name = "emulate",
    .arguments = "url URL|text TEXT|off",
    .min_args = 1,
    .max_args = 2,
    .purpose = "Play an NFC tag, or stop",
    .options = OPTIONS(READER_OPTION),
    .examples = EXAMPLES("emulate url https://example.org/"),
    .complete = complete_emulate,
    .run = run_emulate,
};
